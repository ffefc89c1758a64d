"""The search for a slice with many sources or with replicas: facility location, one function after another."""
