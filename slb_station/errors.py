"""The one family of errors that leaves the package."""


class SlbError(Exception):
    """Base of every error raised on purpose. Its text names the place, the cause and the fix."""

    exit_code = 2
    kind = "input"


class InputError(SlbError):
    """A file, option or argument cannot be used. Nothing was changed."""


class InstrumentError(SlbError):
    """An instrument could not be reached, or did not do as it was told."""

    exit_code = 3
    kind = "instrument"
