"""Questions about plans: trade-offs, comparisons, alternatives and closures."""
