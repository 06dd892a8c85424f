"""Bytes on disk, and every format but OpenQASM: archives, arrays, QPY and text."""
