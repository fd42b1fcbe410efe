"""The outcome under each set of weights, and the estimates under the plan's rule."""
