"""Checks on the arrays and numbers that methods are called with."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geohydro.errors import InputError

Floats = NDArray[np.float64]


def numbers(name: str, values: ArrayLike, dimensions: int = 1, *, gaps: bool = False) -> Floats:
    """An array of finite numbers, or with `gaps` of NaN too. A single series may stand for one row."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=dimensions, copy=None)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length.") from None
    if array.ndim != dimensions or (array.size == 0 and not gaps):
        wanted = "one series of numbers" if dimensions == 1 else "one row of numbers for each sub-area"
        raise InputError(f"{name} has the shape {array.shape}. Give {wanted}.")
    usable = ~np.isinf(array) if gaps else np.isfinite(array)
    if not usable.all():
        index = np.argwhere(~usable)[0].tolist()
        raise InputError(f"{name}{index} is {array[tuple(index)]}. Give a finite number in its place.")
    return array


def amounts(name: str, values: ArrayLike, dimensions: int = 1) -> Floats:
    """An array of finite numbers, none of them negative."""
    array = numbers(name, values, dimensions)
    if array.min() < 0:
        index = np.argwhere(array < 0)[0].tolist()
        raise InputError(f"{name}{index} is {array[tuple(index)]:g}. It cannot be negative.")
    return array


def rising(name: str, values: ArrayLike, *, strictly: bool = True, least: int = 2) -> Floats:
    """Times or a table's column: at least `least` numbers in rising order."""
    array = numbers(name, values)
    if len(array) < least:
        raise InputError(f"{name} holds {len(array)} value. Give at least {least}.")
    wrong = np.flatnonzero(np.diff(array) <= 0 if strictly else np.diff(array) < 0)
    if wrong.size:
        rule = "be above" if strictly else "be at least"
        raise InputError(
            f"In {name}, {array[wrong[0] + 1]:g} follows {array[wrong[0]]:g}. Each must {rule} the last."
        )
    return array


def one_each(name: str, values: ArrayLike, count: int, each: str = "sub-area") -> Floats:
    """`count` amounts, from as many or from one that serves for all."""
    array = amounts(name, values)
    if len(array) not in (1, count):
        raise InputError(f"{name} holds {len(array)} values. Give one, or {count}: one for each {each}.")
    return array if len(array) == count else np.full(count, array[0])


def same_length(**series: Floats) -> None:
    """Refuse series that cannot be paired."""
    if len({len(values) for values in series.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in series.items())
        raise InputError(f"These must hold the same number of values, but {lengths}.")


def positive(name: str, value: float | None, *, or_zero: bool = False) -> float:
    """One finite number above zero, or from zero."""
    if not (isinstance(value, Real) and math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        rule = "of at least 0" if or_zero else "above 0"
        raise InputError(f"{name} = {value!r} is not allowed. Give a number {rule}.")
    return float(value)
