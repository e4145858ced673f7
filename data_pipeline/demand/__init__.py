"""Cell grids, and the population and incidents in each cell."""
