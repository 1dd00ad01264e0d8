"""The errors that geohydro raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class GeohydroError(Exception):
    """A failure whose message is meant for the user. The command line exits with status 1."""


class InputError(GeohydroError, ValueError):
    """Bad input. The message names the file, the value, the rule and the fix. Exit status 2."""


class OutputError(GeohydroError):
    """A result could not be written. Whatever was there before is left whole."""


def reason(error: Exception) -> str:
    """What to tell the user of any failure."""
    if isinstance(error, GeohydroError):
        return str(error)
    return f"geohydro failed unexpectedly ({type(error).__name__}: {error})."


def suggest(word: str, choices: Iterable[str]) -> str:
    """End an error message with the choice nearest to a mistyped word, or else with all the choices.

    >>> suggest("nasch", ["clark", "nash"])
    "Did you mean 'nash'?"
    >>> suggest("x", ["clark", "nash"])
    'Choose from: clark, nash.'
    """
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}."
