"""The third stage: train the models of those estimators that have `train`."""
