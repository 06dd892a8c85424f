"""One file for each way to shrink a whole circuit."""
