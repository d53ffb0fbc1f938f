"""The shipped studies: `paper`, `beyond` and `robustness`."""
