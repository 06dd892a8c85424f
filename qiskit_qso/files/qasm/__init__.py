"""OpenQASM 2 and 3, read as people save them and written without rounding."""
