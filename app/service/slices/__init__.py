"""A slice's life: submitting, modifying, reading and ending it."""
