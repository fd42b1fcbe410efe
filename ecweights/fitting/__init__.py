"""Between the cohort and the core: labelled columns go in as arrays, and arrays come out as labelled tables."""
