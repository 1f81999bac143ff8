from __future__ import annotations


class SnrError(RuntimeError):
    """snr could not finish. The message is its own."""


class BadInput(SnrError, ValueError):
    """A spec, an option or a parameter is wrong."""

    def __init__(self, message: str, key: str | None = None, cause: str | None = None) -> None:
        super().__init__(message)
        self.key = key
        """The key, option or parameter that is at fault, as the caller named it."""
        self.cause = message if cause is None else cause
        """What is wrong with it."""
