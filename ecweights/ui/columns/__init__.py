"""The Columns page's widgets."""
