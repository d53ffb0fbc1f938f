"""The fourth stage: run each estimator setting on each trace, and score each run."""
