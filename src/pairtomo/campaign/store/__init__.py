"""Cache keys, and the jobs whose files are stored under them."""
