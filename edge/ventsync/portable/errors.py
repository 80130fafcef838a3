"""Errors whose message is meant for the user."""


class VentsyncError(Exception):
    """The root of every error that ventsync raises on purpose."""


class InputError(VentsyncError):
    """A recording, or a stream of samples, cannot be read."""


class SettingError(VentsyncError):
    """A setting is unknown, or its value is impossible."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key
