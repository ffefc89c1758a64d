"""Annealers that move single functions."""
