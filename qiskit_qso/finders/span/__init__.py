"""The numerical span of the state vectors that a circuit or a model passes through."""
