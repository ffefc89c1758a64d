"""The published heuristics, as their papers describe them."""
