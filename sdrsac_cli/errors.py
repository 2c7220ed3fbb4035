"""Faults that users can mend. The message is all they see, so it names the file and the cause."""


class SdrsacError(Exception):
    """Base of every error that sdrsac raises on purpose."""

    exit_status = 1


class InputError(SdrsacError):
    """A file or an array cannot be used."""


class OutputError(SdrsacError):
    """A result cannot be written."""


class NotAlignedError(SdrsacError):
    """A pose was to be used that its record does not vouch for."""

    exit_status = 3


class ConfigError(SdrsacError):
    """A setting, or a combination of options, is wrong."""

    exit_status = 2
