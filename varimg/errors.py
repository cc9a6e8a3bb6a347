"""What varimg raises and warns with."""


class InputError(ValueError):
    """An input cannot be used. The message is one line: the file, the cause, the way out."""


class VarimgWarning(UserWarning):
    """The work went on, but the input or the result deserves a look."""
