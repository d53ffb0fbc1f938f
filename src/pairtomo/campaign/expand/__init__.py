"""Turn a config into cases: scenarios, their traces, and estimator settings."""
