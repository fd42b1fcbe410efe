"""A time to an event: risk sets, curves, hazards, late entry and loss to follow-up."""
