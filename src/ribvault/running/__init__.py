"""A run takes a study from its files to its outcome, and can be stopped and resumed."""
