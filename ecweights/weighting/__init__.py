"""Estimands, the propensity model and balance. Nothing here sees an outcome."""
