"""Reasons and suggestions for a rejection."""
