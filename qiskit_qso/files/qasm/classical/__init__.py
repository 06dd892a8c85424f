"""The classical part of OpenQASM, evaluated at compile time as far as measurements allow."""
