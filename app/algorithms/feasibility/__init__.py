"""Residual capacity and quick proofs, shared by `auto` and the explanations."""
