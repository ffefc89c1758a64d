"""The compiled core of the slice design search: simulated annealing over splits, hosts and routes."""
