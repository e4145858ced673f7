"""Finding and screening helicopter landing sites."""
