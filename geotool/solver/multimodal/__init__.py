"""The searches for trips that take several sites working together."""
