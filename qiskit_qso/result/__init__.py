"""What the compiler returns: the circuit, its decoding, its report and its saved form."""
