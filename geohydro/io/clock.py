"""Finding a record's times, and bringing them to one clock that does not change."""

import datetime as dt
import re
from collections.abc import Callable
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io.dates import is_serial, looks_like_date, offset_seconds, parse_stamps
from geohydro.io.tables import find_column
from geohydro.io.wording import first_named, listed
from geohydro.notes import Notes
from geohydro.study.reading import SeriesSection

_TIME_HEADING = re.compile(r"(?i)date|time|stamp|datum|zeit|fecha|\bdata\b|\bday\b")
_TIME_OF_DAY = re.compile(
    r"(?i)\d{1,2}[:h]\d\d(:\d\d(\.\d+)?)?\s*([ap]\.?m\.?)?\s*(z|[+-]\d\d:?\d\d)?|\d{1,2} ?[ap]m"
)
_PARTS = {
    "year": ("year", "yyyy", "yr", "jahr", "año", "ano", "anno", "année"),
    "month": ("month", "mo", "mon", "monat", "mes", "mese", "mois"),
    "day": ("day", "dd", "dy", "tag", "día", "dia", "giorno", "jour"),
    "hour": ("hour", "hh", "hr", "hhmm", "time", "stunde", "hora", "ora", "heure"),
    "minute": ("minute", "min", "mi", "mn"),
    "zone": ("tz_cd", "tz", "timezone", "utc_offset"),
}


def time_cells(table: pd.DataFrame, settings: SeriesSection) -> tuple[pd.Series, list[str], str | None]:
    """One text for each row's time, the columns used, and "end" if they say that they end the step."""
    name, section = table.attrs["name"], table.attrs["section"]
    parts = {part: first_named(table.columns, names) for part, names in _PARTS.items()}
    dated = [find_column(table, settings.time_column)] if settings.time_column else _date_columns(table)
    ends = [
        column for column in dated if re.search(r"(?i)(^|[\W_])(end(ing)?|to|until)($|[\W_])|^end", column)
    ]
    if len(dated) > 1 and len(ends) != 1:
        fullest = max(dated, key=lambda column: table[column].nunique())
        if sum(table[column].nunique() == table[fullest].nunique() for column in dated) > 1:
            raise InputError(
                f"{name} has several columns of dates: {listed(dated)}. Set {section}.time_column."
            )
        dated.sort(key=lambda column: column != fullest)
    if dated:
        cells, used = table[(ends or dated)[0]], list(dated)
    elif parts["year"] and parts["month"] and parts["day"]:
        used = [str(parts[part]) for part in ("year", "month", "day")]
        cells = table[used[0]] + "-" + table[used[1]] + "-" + table[used[2]]
    else:
        raise InputError(
            f"{name} has no column of dates among {listed(table.columns)}. "
            f"Write times like 2020-02-13 09:30, or set {section}.time_column."
        )
    if all(re.fullmatch(r"[^:]*|.*[ T]00:00(:00)?", cell) for cell in _sample(cells)):
        cells = _with_time_of_day(table, cells, parts, used)
    if parts["zone"]:
        cells = (cells + " " + table[parts["zone"]]).str.strip()
        used.append(parts["zone"])
    return cells, used, "end" if ends else None


def _sample(cells: pd.Series) -> list[str]:
    """The first few cells, and a few from all through the column."""
    texts = cells.to_numpy()
    return [cell for cell in (*texts[:5], *texts[:: max(1, len(texts) // 23)]) if cell]


def _mostly(cells: pd.Series, test: Callable[[str], object]) -> bool:
    sample = _sample(cells)
    return sum(bool(test(cell)) for cell in sample) * 2 >= max(len(sample), 1)


def _date_columns(table: pd.DataFrame) -> list[str]:
    """A column of bare numbers holds dates only if it is headed so or comes first, and no other does."""
    dated = [column for column in table.columns if _mostly(table[column], looks_like_date)]
    written = [column for column in dated if not _mostly(table[column], str.isdigit)]
    headed = [column for column in table.columns if _TIME_HEADING.search(column)]
    return (
        written
        or [column for column in headed if column in dated or _mostly(table[column], is_serial)]
        or [column for column in dated if column == table.columns[0]]
    )


def _with_time_of_day(
    table: pd.DataFrame, dates: pd.Series, parts: dict[str, str | None], used: list[str]
) -> pd.Series:
    """Add a separate column of times, or of hours and minutes, and record it in `used`."""
    free = [column for column in table.columns if column not in used]
    column = next((c for c in free if _mostly(table[c], _TIME_OF_DAY.fullmatch)), parts["hour"])
    if column is None or column not in free:
        return dates
    used.append(column)
    times = table[column].replace("", "(no time)")
    if parts["minute"] in free:
        used.append(str(parts["minute"]))
        times = times + ":" + table[parts["minute"]].str.zfill(2)
    elif times.str.fullmatch(r"\d{1,4}").all() and times.astype(int).max() > 24:
        times = times.str.zfill(4)  # 30 is 00:30, and 900 is 09:00
    dates = (
        dates.mask(dates == "").ffill().fillna("")
    )  # a sheet may give the date only on each day's first row
    return dates.str.replace(r"[ T]00:00(:00)?$", "", regex=True) + " " + times


def read_times(
    table: pd.DataFrame,
    cells: pd.Series,
    series: NDArray,
    settings: SeriesSection,
    utc_offset: dt.timedelta | None,
    notes: Notes,
) -> tuple[pd.DatetimeIndex, dt.timedelta | None]:
    """The times at `utc_offset`, or else at the record's first. `series` labels a long table's rows."""
    name, section = table.attrs["name"], table.attrs["section"]
    clock, offsets = parse_stamps(cells, settings.date_order, name, section, notes)
    times, bare = pd.DatetimeIndex(clock), np.isnan(offsets)
    zone = settings.timezone or ("UTC" if re.search(r"(?i)(\b|_)(utc|gmt)\W*$", str(cells.name)) else None)
    if zone and bare.any():
        offsets[bare] = _zone_offsets(times[bare], series[bare], zone, name, section)
    elif bare.all():
        if utc_offset is not None:
            notes.assume(
                f"{name} has no UTC offsets, and was taken to be at {_label(utc_offset)} like the rain."
            )
        return times, None
    elif bare.any():
        raise InputError(
            f"{name}, row {cells.index[np.argmax(bare)]}, has no UTC offset, though other rows have. "
            f"Add it, or set {section}.timezone."
        )
    first = dt.timedelta(seconds=offsets[np.argmin(clock)])
    target = first if utc_offset is None else utc_offset
    is_daily = (times - times.normalize()).nunique() == 1 and times.nunique() > 1
    if np.ptp(offsets) and is_daily:
        notes.inform(f"{name}: daily times were kept at the same hour across clock changes.")
        offsets[:] = first.total_seconds()
    shifts = target.total_seconds() - offsets
    if shifts.any():
        notes.repair(f"{name}: times at other UTC offsets were all brought to {_label(target)}.")
    return pd.DatetimeIndex(clock + shifts.astype("timedelta64[s]")), target


def _zone_offsets(times: pd.DatetimeIndex, series: NDArray, zone: str, name: str, section: str) -> NDArray:
    if (fixed := offset_seconds(zone)) is not None and (not zone.isalpha() or not fixed):
        return np.full(len(times), fixed)
    try:
        rules = ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(
            f'{section}.timezone = {zone!r} is unknown. Write it like "Europe/Rome" or "+05:30".'
        ) from error
    # Of a time that the clock shows twice, the earlier comes first, unless the file runs backwards.
    rows = pd.DataFrame({"time": times, "series": series})
    is_earlier = ~rows.duplicated(keep="first" if times[0] <= times[-1] else "last").to_numpy()
    placed = times.tz_localize(rules, ambiguous=is_earlier, nonexistent="NaT")
    if placed.hasnans:
        raise InputError(
            f"{name} has the time {times[placed.isna()][0]}, which clocks in {zone} skipped. "
            f'If its clock never changes, set {section}.timezone to a fixed offset such as "+01:00".'
        )
    return (times - placed.tz_convert(None)).total_seconds().to_numpy()


def clock_change_hint(times: pd.DatetimeIndex, section: str) -> str:
    """Advice, if any of these repeated or absent times is early on a Sunday in spring or autumn."""
    suspect = (times.day_of_week == 6) & (times.hour <= 3) & times.month.isin([3, 4, 9, 10, 11])
    if not suspect.any():
        return ""
    return (
        f" If the clocks changed on {times[suspect][0]:%Y-%m-%d}, set {section}.timezone, "
        'for example to "Europe/London".'
    )


def _label(offset: dt.timedelta) -> str:
    return str(dt.timezone(offset))
