"""Solves a built model, goal by goal."""
