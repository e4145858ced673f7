"""What the models share: posing the problem, and turning a choice into a Plan."""
