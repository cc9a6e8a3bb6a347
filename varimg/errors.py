"""What varimg raises and warns with, and how a name is quoted there."""


class InputError(ValueError):
    """An input cannot be used. The message is one line: the file, the cause, the way out."""


class VarimgWarning(UserWarning):
    """The work went on, but the input or the result deserves a look."""


def printable(value: object) -> str:
    """On one line and fit for UTF-8: a file's name may hold line ends, control codes, any byte."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))
