"""Questions about one optimal basis and its solution, on arrays."""
