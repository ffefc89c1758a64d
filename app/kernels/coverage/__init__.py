"""Facility location: which hosts to open, and which source goes to which."""
