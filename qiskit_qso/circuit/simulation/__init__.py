"""Operations applied to state vectors and density matrices, by NumPy or by Aer."""
