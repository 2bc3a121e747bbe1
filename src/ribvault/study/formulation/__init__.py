"""These modules define responses, constraints and the optimisation problem."""
