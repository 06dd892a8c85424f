"""Every format that is read or written: OpenQASM, QPY, archives, arrays and text."""
