"""Sections on whether, and how much, to borrow."""
