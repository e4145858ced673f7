"""One module a model, each returning a Plan."""
