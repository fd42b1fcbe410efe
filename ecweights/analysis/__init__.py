"""The pipeline and its results. Labelled columns go into the core as arrays, and come out as labelled tables."""
