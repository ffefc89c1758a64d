"""The slice design paper's heuristic."""
