"""Widgets of the pages that show weights and estimates."""
