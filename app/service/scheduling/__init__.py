"""What workers do: the one cycle, and each kind of work that goes through it."""
