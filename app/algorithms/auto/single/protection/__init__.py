"""Slices whose routes have backups."""
