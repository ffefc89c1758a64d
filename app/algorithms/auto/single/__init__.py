"""The searches for one slice."""
