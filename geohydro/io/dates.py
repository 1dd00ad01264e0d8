"""Dates and times as people write them. The order of day and month is never guessed."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.notes import Notes

_MONTH_NAMES = (
    "jan ene gen",
    "feb fev",
    "mar mrz maa mrt",
    "apr abr avr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug ago aou",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WORD = r"[^\W\d_]{3,}"
_STAMP = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?P<date>\d{{8}} | \d{{1,4}}[-/.]\s?\d{{1,2}}[-/.]\s?\d{{1,4}}
        | \d{{1,4}}(?:st|nd|rd|th)?[-/.\s]*{_WORD}[-/.,\s]*(?:\d{{4}}|\d{{1,2}})
        | {_WORD}[-/.\s]*\d{{1,2}}(?:st|nd|rd|th)?[-/,\s]+(?:\d{{4}}|\d\d))\.?
    (?:(?:[t_:]|,?\s+(?:at\s+|-\s+)?|(?<=\d{{8}}))
        (?P<hour>\d{{1,2}}?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?
        \s*(?P<half>[ap]\.?m\.?)?
        \s*(?P<zone>[a-z]{{1,4}}|(?:utc|gmt)?\s?[+-]\d{{1,2}}(?::?\d\d)?)?)?""",
    re.VERBOSE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_OFFSET = re.compile(r"(?:utc|gmt)?\s?([+-])(\d{1,2}):?(\d\d)?")
# Abbreviations such as IST and CST name several zones. These are the ones that USGS and European files use.
_ZONES_H = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
}
_ZONES_H |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES_H |= {"akst": -9, "akdt": -8, "hst": -10}
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?")
_EPOCH = dt.date(1970, 1, 1).toordinal()
_SERIAL_OF_EPOCH = 25569
_LATEST_SHORT_YEAR = dt.date.today().year + 1
YEARS = range(1700, 2250)


class Stamps(NamedTuple):
    """Times as the clock showed them, and their UTC offsets in seconds (NaN where none is written)."""

    clock: NDArray[np.datetime64]
    offset_s: NDArray[np.float64]


def looks_like_date(cell: str) -> bool:
    """Whether the cell is a date, with or without a time, in any order of day and month."""
    match = _STAMP.fullmatch(_plain(cell)) if 5 < len(cell) < 60 else None
    return bool(match and any(_day_number(match["date"], order) is not None for order in _ORDERS))


def is_serial(cell: str) -> bool:
    """Whether the cell could be a spreadsheet's count of days, from 1927 to 2091."""
    return _SERIAL.fullmatch(cell) is not None


def offset_seconds(zone: str) -> float | None:
    """The UTC offset that a text such as Z, CET or +05:30 stands for."""
    zone = zone.lower()
    if match := _OFFSET.fullmatch(zone):
        seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60
        return float(match[1] + str(seconds)) if seconds <= 14 * 3600 else None
    return _ZONES_H[zone] * 3600.0 if zone in _ZONES_H else None


def parse_stamps(cells: pd.Series, order: str | None, name: str, section: str, notes: Notes) -> Stamps:
    """Read a column of text, indexed by row number, to the nearest second."""
    codes, texts = pd.factorize(cells.to_numpy(dtype=object))

    def refuse(position: int, problem: str) -> InputError:
        row = cells.index[np.argmax(codes == position)]
        return InputError(
            f"{name}, row {row}: {repr(texts[position]) if texts[position] else 'a blank'} {problem}"
        )

    offsets = np.full(len(texts), np.nan)
    if (seconds := _iso_seconds(texts)) is None:
        if all(map(is_serial, texts)):
            days = np.array([float(text.replace(",", ".")) for text in texts])
            seconds = (days - _SERIAL_OF_EPOCH) * 86400
            first = np.datetime64(round(seconds[0]), "s")
            notes.assume(f"{name}: times were read as spreadsheet day numbers, so {texts[0]} is {first}.")
        else:
            dates, seconds, offsets = _split(texts, refuse)
            seconds += 86400 * _day_numbers(dates, order, refuse, name, section, notes)
    return Stamps(np.rint(seconds).astype(np.int64).astype("datetime64[s]")[codes], offsets[codes])


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKD", re.sub("[年月−–]", "-", cell).replace("日", " "))
        cell = "".join(letter for letter in cell if not unicodedata.combining(letter))
    return cell.lower().strip("' ")


def _iso_seconds(texts: NDArray) -> NDArray[np.float64] | None:
    """The quick way, for a column of plain ISO times."""
    if (
        not all(map(_ISO.fullmatch, texts))
        or int(min(texts)[:4]) not in YEARS
        or int(max(texts)[:4]) not in YEARS
    ):
        return None
    try:
        return texts.astype("datetime64[s]").astype(np.float64)
    except ValueError:  # 24:00, or no such day
        return None


def _split(texts: NDArray, refuse: Callable[[int, str], InputError]) -> tuple[list[str], NDArray, NDArray]:
    """Each text's date, its seconds since midnight and its UTC offset."""
    dates, seconds, offsets = [], np.zeros(len(texts)), np.full(len(texts), np.nan)
    for position, text in enumerate(texts):
        match = _STAMP.fullmatch(_plain(text))
        if not match:
            raise refuse(
                position, "is not a date or time. Write it like 2020-02-13 09:30, or remove the row."
            )
        dates.append(match["date"])
        hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
        second = float((match["second"] or "0").replace(",", "."))
        if match["half"] and hour <= 12:
            hour = hour % 12 + 12 * match["half"].startswith("p")
        seconds[position] = hour * 3600 + minute * 60 + second
        if minute > 59 or second > 60 or seconds[position] > 86400:
            raise refuse(position, "has no such time of day. Correct it.")
        if match["zone"]:
            if (offset := offset_seconds(match["zone"])) is None:
                raise refuse(position, "has an unknown time zone. Write its UTC offset, like +05:30.")
            offsets[position] = offset
    return dates, seconds, offsets


def _day_numbers(
    dates: list[str],
    order: str | None,
    refuse: Callable[[int, str], InputError],
    name: str,
    section: str,
    notes: Notes,
) -> NDArray[np.float64]:
    """Days since 1970, in the one order that fits every date."""
    codes, distinct = pd.factorize(np.array(dates, object))
    readings = {
        option: np.array([_day_number(date, option) for date in distinct], float)[codes]
        for option in ([order] if order else _ORDERS)
    }
    fitting = {option: days for option, days in readings.items() if not np.isnan(days).any()}
    if not order and "year-first" in fitting:
        # 13/02/20 could be in 2013, but is taken so only if that draws the record closer together.
        spans = {option: np.ptp(days) for option, days in fitting.items()}
        if len(fitting) > 1 and spans.pop("year-first") >= min(spans.values()):
            del fitting["year-first"]
    if not fitting:
        option, days = min(readings.items(), key=lambda reading: np.isnan(reading[1]).sum())
        fix = f"Correct it, or change {section}.date_order." if order else "Correct it."
        raise refuse(
            int(np.argmax(np.isnan(days))), f"is not a date when read {option}, like the rest. {fix}"
        )
    option, days = next(iter(fitting.items()))
    for other, other_days in fitting.items():
        if (other_days != days).any():
            position = int(np.argmax(other_days != days))
            first, second = (_spoken(reading[position]) for reading in (days, other_days))
            fix = f'Set {section}.date_order = "{option}" or "{other}".'
            raise refuse(position, f"may be {first} or {second}, and every date fits both. {fix}")
    if not re.search(r"\d{4}", dates[0]):
        notes.assume(f"{name} has two-digit years: {dates[0]!r} was read as {_spoken(days[0])}.")
    elif not order and not re.match(r"\d{4}|.*[a-z]", dates[0]):
        notes.inform(f"{name}: dates were read {option}, the only order that fits them all.")
    return days


def _spoken(days: float) -> str:
    date = dt.date.fromordinal(int(days) + _EPOCH)
    return f"{date.day} {date:%B %Y}"


@lru_cache(maxsize=1024)
def _day_number(date: str, order: str) -> int | None:
    """A four-digit year in front or a month's name outweighs `order`."""
    parts = re.findall(rf"\d+|{_WORD}", date)
    if len(parts) == 1:
        parts = [date[:4], date[4:6], date[6:]]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "year-first"
    elif not parts[0].isdigit():
        order = "month-first"
    elif not parts[1].isdigit() and (order == "month-first" or len(parts[2]) == 4):
        order = "day-first"
    year, month, day = (parts[position] for position in _ORDERS[order])
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(month) if month.isdigit() else _MONTHS.get(month[:4], _MONTHS.get(month[:3], 0))
    full_year = int(year) if len(year) == 4 else _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - int(year)) % 100
    try:
        return dt.date(full_year, number, int(day)).toordinal() - _EPOCH if full_year in YEARS else None
    except ValueError:
        return None
