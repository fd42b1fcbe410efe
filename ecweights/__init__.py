"""Balancing weights for trials that borrow external controls."""
