"""The third stage: run each estimator setting on each trace, and score each run."""
