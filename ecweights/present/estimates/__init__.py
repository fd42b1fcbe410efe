"""Sections on the estimates, and the sentences that sum them up."""
