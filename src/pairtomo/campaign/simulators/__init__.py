"""Where a scenario's traces come from: our simulator, ns-3, or the user's function or program."""
