"""The one exception that stands for a user's mistake."""


class InputError(ValueError):
    """Bad input, or a file that cannot be read or written. The message names cause and remedy."""
