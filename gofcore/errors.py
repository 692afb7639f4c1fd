"""The exceptions that gofcore raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and what to do."""


class Cancelled(Exception):
    """A computation stopped because its ``cancel`` event was set."""


class UnknownLayout(InputError):
    """A file does not hold a table in any layout that the reader knows."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} If the file was misread, set the separator, the decimal mark or the "
            "header row. If it has columns of fixed width or a station's own layout, convert it to "
            "CSV with one header row, for instance with pandas.read_fwf or a spreadsheet's text "
            "import."
        )


class AmbiguousNumbers(InputError):
    """The file does not show whether its decimal mark is a point or a comma."""


class TooLarge(InputError):
    """A file, or a part of it, is past one of the limits."""
