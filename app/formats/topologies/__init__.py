"""Topologies as people have them. A reader per format makes a draft, and one assembly makes that a substrate."""
