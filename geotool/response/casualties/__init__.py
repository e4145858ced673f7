"""What the schedulers share: the scene, its legs, and the tables of a schedule."""
