"""From bytes to tables, and from tables and a plan to a validated cohort."""
