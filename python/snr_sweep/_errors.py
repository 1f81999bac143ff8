class SnrError(RuntimeError):
    """snr could not finish. The message is its own."""


class BadInput(SnrError, ValueError):
    """A spec, an option or a parameter is wrong."""
