"""The exceptions that the package raises."""


class QSOError(Exception):
    """A refusal: the message names the input, what is wrong with it, and what to do."""


class TooLargeError(QSOError):
    """The work would pass a stated limit of memory or size, so it was not begun."""


class UnboundError(QSOError):
    """The work needs numbers, and a circuit has unbound parameters."""


class UnsupportedError(QSOError):
    """A circuit holds an instruction whose meaning is not known."""
