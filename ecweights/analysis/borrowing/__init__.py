"""What borrowing did: the control groups compared, and the rules side by side."""
