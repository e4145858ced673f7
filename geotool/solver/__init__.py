"""The PuLP adapter, reductions, bounds and local search. Knows nothing of geography."""
