"""Sections for a time to an event."""
