"""Travel-time matrices for driving, flying and walking."""
