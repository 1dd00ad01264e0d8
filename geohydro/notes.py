"""The record of warnings, repairs and assumptions that becomes the ``notes`` layer."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

Level = Literal["warning", "repair", "assumption", "info"]


class Note(NamedTuple):
    """One message, in whole sentences that name the file or outlet concerned."""

    level: Level
    message: str


class Notes:
    """Notes in the order they arose, each kept once."""

    def __init__(self) -> None:
        self._notes: dict[Note, None] = {}

    def __iter__(self) -> Iterator[Note]:
        return iter(self._notes)

    def add(self, level: Level, message: str) -> None:
        self._notes[Note(level, message)] = None

    def warn(self, message: str) -> None:
        """The result may be wrong, and the user should look."""
        self.add("warning", message)

    def repair(self, message: str) -> None:
        """An input was changed so that it could be used."""
        self.add("repair", message)

    def assume(self, message: str) -> None:
        """A value was neither given nor measurable."""
        self.add("assumption", message)

    def inform(self, message: str) -> None:
        """A fact about the run that is worth keeping."""
        self.add("info", message)
