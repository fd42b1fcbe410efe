"""What a cell holds: a number, a level, a date or a blank."""
