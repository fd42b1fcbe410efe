"""Planning a trial: its settings, its operating characteristics and its smallest size."""
