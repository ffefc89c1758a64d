"""The papers' experiments, a module each."""
