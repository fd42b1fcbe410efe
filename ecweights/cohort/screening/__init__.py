"""Questions about data that can be analysed but may be wrong."""
