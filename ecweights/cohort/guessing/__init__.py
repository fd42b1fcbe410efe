"""A first plan for new files, and an old plan fitted to them."""
