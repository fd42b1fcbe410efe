"""Simulated trials: scenarios, true values and operating characteristics."""
