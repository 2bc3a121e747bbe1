"""These modules read a study file, and define its model and its optimisation problem."""
