"""Weighting methods and balance, from arrays to arrays. Nothing here sees an outcome."""
