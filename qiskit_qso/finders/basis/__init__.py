"""The basis states that a circuit or a model reaches, such as those of one particle number."""
