"""Ways to write a channel, a unitary or a state as gates, each of which offers candidates."""
