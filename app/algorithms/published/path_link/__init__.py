"""The path-link method."""
