"""The errors whose message is meant for the user, without a traceback."""


class FadecoreError(Exception):
    """Base of every error that fadecore raises on purpose."""


class InputError(FadecoreError, ValueError):
    """A spec, recording or argument cannot be used. The message names the cause and remedy."""


class ToolError(FadecoreError, RuntimeError):
    """A simulator, compiler or other outside tool is missing or has failed."""
