"""Channels, states and read-out into gates, and the choice between candidates."""
