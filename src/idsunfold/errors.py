"""The package's one error and one warning."""


class UnfoldingError(ValueError):
    """An input was refused. The message names the cause and the remedy."""


class UnfoldingWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""
