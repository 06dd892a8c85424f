"""Bytes on disk, and the binary formats: archives, arrays and QPY."""
