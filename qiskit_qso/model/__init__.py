"""Users' input, checked once and held behind three small interfaces: channel, state, outputs."""
