"""Reading the outcome from the columns that have its roles."""
