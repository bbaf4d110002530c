"""The error that wrong input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the cause and the remedy."""
