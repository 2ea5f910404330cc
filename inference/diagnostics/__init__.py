"""When to stop, and whether to trust what was found."""
