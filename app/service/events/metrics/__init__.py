"""What /metrics shows. All of it comes from the database, so every API process gives the same figures."""
