"""A module per command, with its `run`. It is imported only when it runs."""
