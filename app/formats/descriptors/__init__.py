"""ETSI NFV descriptors."""
