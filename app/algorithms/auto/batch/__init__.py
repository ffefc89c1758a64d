"""The searches for a batch."""
