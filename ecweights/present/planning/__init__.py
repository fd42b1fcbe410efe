"""Sections on a planned trial and on the paper's simulation study."""
