"""Deploying slices through OSM."""
