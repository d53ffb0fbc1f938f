"""The estimators and trackers of the loads, the tests of their assumptions, and probe design."""
