"""Sections of the design stage: who is analysed, overlap, balance and the populations."""
