"""Treatment effects, their intervals and their sensitivity."""
