"""Reports, slides and other downloads."""
