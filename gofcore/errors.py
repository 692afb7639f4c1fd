"""The exceptions that gofcore raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and what to do."""


class Cancelled(Exception):
    """A computation stopped because its ``cancel`` event was set."""


class AmbiguousNumbers(InputError):
    """The file does not show whether its decimal mark is a point or a comma."""


class TooLarge(InputError):
    """A file, or a part of it, is past one of the limits."""
