"""The event log, and all that follows it."""
