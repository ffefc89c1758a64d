"""Kubernetes clusters, as `kubectl get nodes -o json` prints them."""
