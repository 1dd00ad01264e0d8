"""Comparing the names that users write, and listing them in messages."""

import re
import unicodedata
from collections.abc import Iterable


def folded(name: object) -> str:
    """A name without its case, spaces and underscores, which users do not keep alike between files.

    >>> folded(" Great  Corby") == folded("great_corby")
    True
    """
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def first_named(names: Iterable[str], wanted: Iterable[str]) -> str | None:
    """The one of `names` that answers to the earliest of `wanted`."""
    by_folded = {folded(name): name for name in reversed(list(names))}
    return next((by_folded[folded(name)] for name in wanted if folded(name) in by_folded), None)


def listed(items: Iterable[object], most: int = 8) -> str:
    """A list short enough for a message.

    >>> listed("abcde", most=3)
    'a, b, c and 2 more'
    """
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in '1 row' and '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def remedy(section: str | None, key: str, value: str, otherwise: str) -> str:
    """The study key that settles a doubt or, for a file that has no keys, another way out."""
    return f"Set {section}.{key} = {value}." if section else otherwise
