"""The one exception that users are meant to read."""

from collections.abc import Callable


class KCError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy, and is shown as it is.

    A remedy that names an option of `kc` is no use in Fiji, so it has a second wording, `in_fiji`.

    Examples
    --------
    >>> error = KCError("Give --channel.", in_fiji="Give the channel option.").within("a.tif")
    >>> str(error), error.in_fiji
    ('a.tif: Give --channel.', 'a.tif: Give the channel option.')
    """

    def __init__(self, *message: object, in_fiji: str | None = None) -> None:
        super().__init__(*message)
        self.in_fiji = in_fiji or str(self)

    def reworded(self, change: Callable[[str], str]) -> "KCError":
        """A new error with `change` applied to both wordings."""
        return KCError(change(str(self)), in_fiji=change(self.in_fiji))

    def within(self, place: str) -> "KCError":
        """A new error that says first where it happened, such as in which row of which file."""
        return self.reworded(lambda message: f"{place}: {message}")


def with_remedy(cause: str, *, command_line: str, fiji: str) -> KCError:
    """An error whose remedy differs between the `command_line` and `fiji`."""
    return KCError(f"{cause} {command_line}", in_fiji=f"{cause} {fiji}")
