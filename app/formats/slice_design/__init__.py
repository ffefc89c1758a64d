"""The instance files of the slice design paper."""
