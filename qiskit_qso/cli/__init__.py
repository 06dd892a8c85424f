"""The command line: files, flags and printing."""
