"""The search for slice design."""
