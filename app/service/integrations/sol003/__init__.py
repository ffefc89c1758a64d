"""Answering a VNF manager's grant requests."""
