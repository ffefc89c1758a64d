"""Shortest paths, plain and through layers."""
