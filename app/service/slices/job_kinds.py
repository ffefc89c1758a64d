"""The kinds of job that a slice's life calls for; `wiring` says what does each."""

SLICE, BATCH, CHANGE, HEAL, PROTECT = "slice", "batch", "change", "heal", "protect"
