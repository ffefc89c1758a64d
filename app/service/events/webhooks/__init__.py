"""Sending events to the receivers that an admin has registered."""
