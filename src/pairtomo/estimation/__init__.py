"""Costs, grid search, fits, trackers and probe design."""
