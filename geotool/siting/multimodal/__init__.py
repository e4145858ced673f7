"""Models that site several kinds of facility together, for trips that mix road and air."""
