"""From two tables and a plan to the patients who are analysed."""
