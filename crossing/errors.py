"""The one error that a user can put right."""


class InputError(Exception):
    """A file or argument is wrong. The message names the file, the cause and the remedy."""
