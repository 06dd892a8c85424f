"""Small spaces that a circuit of a few generators never leaves, found by symbols."""
