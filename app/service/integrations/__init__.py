"""Orchestrators, VNF managers, slice profiles and exports."""
