"""Slices as Helm releases, in a tree of files that Flux or Argo CD takes from Git."""
