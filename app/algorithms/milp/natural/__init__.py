"""NS-I, the natural model of the multipath paper, as printed there."""
