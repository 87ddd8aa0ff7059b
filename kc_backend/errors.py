"""The one exception that users are meant to read."""


class KCError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy, and is shown as it is."""
