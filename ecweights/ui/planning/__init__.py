"""The Trial design page's widgets."""
