"""What is promised on a substrate at each moment, and the snapshot that a slice meets in its window."""
