"""The page of `inspect --html`, on which a user points at the model to set up a study."""
