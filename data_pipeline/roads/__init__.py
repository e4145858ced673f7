"""The road network: speeds, access, damage, snapping and shortest paths."""
