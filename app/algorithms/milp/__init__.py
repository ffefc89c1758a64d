"""The exact model, and solving it."""
