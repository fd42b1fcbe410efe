"""Treatment effects, their intervals and their sensitivity, from arrays to arrays."""
