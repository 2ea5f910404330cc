"""The package's error and warning."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class ActionmixWarning(UserWarning):
    """A result that needs a second look before it is trusted."""
