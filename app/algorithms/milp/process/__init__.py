"""The solver's process, and how its caller talks to it."""
