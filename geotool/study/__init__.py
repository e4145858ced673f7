"""The study file's schema, and the runner that carries a study out."""
