"""Beam search for any function graph."""
