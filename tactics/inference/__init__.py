"""Finding the points, actions, ghost updates and facts that a script leaves out."""
