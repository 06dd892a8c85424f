"""`Program`, the one form of a circuit, with its one reader and its one writer."""
