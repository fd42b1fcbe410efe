"""Where the table lies in a file: its header, its names, and the rows that are not patients."""
