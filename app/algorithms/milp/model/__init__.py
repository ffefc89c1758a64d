"""Builds the model, a family of constraints at a time."""
