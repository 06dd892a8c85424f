"""`QSOModel`, with its input checked once and held as a channel, states and outputs."""
