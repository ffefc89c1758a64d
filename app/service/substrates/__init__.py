"""Storing and changing substrates, and reporting on them."""
