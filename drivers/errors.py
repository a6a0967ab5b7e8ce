"""The errors that drivers raise. None of them says anything about a cell's health."""


class DriverError(Exception):
    """Anything that goes wrong with an instrument or its driver."""


class SetupError(DriverError):
    """An unknown or broken driver, or bad settings, register map or accuracy spec."""


class LinkError(DriverError):
    """The port is lost, or no valid reply came. Calling again reconnects and may succeed."""


class DeviceError(DriverError):
    """The instrument answers, but is the wrong one, refuses, or does not do as it was told."""


class NoReading(DeviceError):
    """The input is over range or the probes make no contact."""
