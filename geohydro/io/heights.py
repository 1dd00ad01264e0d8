"""Turning a DEM's stored values into metres, and finding the ones that are not heights."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np
from pyproj import CRS

from geohydro.errors import InputError
from geohydro.io.bands import Band
from geohydro.io.surfaces import CELLS_AT_ONCE, Cells, Surface
from geohydro.io.wording import counted, listed
from geohydro.notes import Notes
from geohydro.study.reading import DemSection
from geohydro.units import M_PER_FOOT, M_PER_US_SURVEY_FOOT

METRES_PER_UNIT = {
    "m": 1,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "ft": M_PER_FOOT,
    "us-ft": M_PER_US_SURVEY_FOOT,
}
_UNIT_SPELLINGS = {
    "us-ft": r"us.?(survey.?)?f(oo|ee)?t|f(oo|ee)?t.?us",
    "ft": r"(international.?)?f(oo|ee)?t\b",
    "dm": r"dm\b|decimet",
    "cm": r"cm\b|centimet",
    "mm": r"mm\b|millimet",
    "m": r"m\b|met(er|re)|ma[so][ld]",
}
NODATA_CODES = (-999.0, -9999.0, -32767.0, -32768.0, -99999.0, -999999.0)
"""Stored values that mean no data wherever they occur."""

COLLAR_CODES = (0.0, -1.0, -9.0, -99.0, 255.0, 999.0, 9999.0)
"""Stored values that may be heights, and mean no data only in a collar far from all other heights."""

COLLAR_GAP_M = 50
DEEPEST_M, LOWEST_LAND_M, HIGHEST_M = -11_000, -450, 9_000


def metres_per_unit(band: Band, crs: CRS | None, settings: DemSection, notes: Notes) -> float:
    """The size of the height unit: as set, as the file states it, or else as the CRS suggests."""
    name = band.surface.name
    if settings.height_unit:
        return METRES_PER_UNIT[settings.height_unit]
    axes = crs.axis_info if crs else []
    stated = [unit for unit, form in _UNIT_SPELLINGS.items() if re.match(form, band.unit.strip().lower())]
    factors = [METRES_PER_UNIT[unit] for unit in stated[:1]] + [
        axis.unit_conversion_factor for axis in axes[2:]
    ]
    if factors:
        if not math.isclose(factors[0], factors[-1], rel_tol=1e-4):
            raise InputError(
                f"{name} gives heights in {band.unit!r} on its band but in {axes[2].unit_name!r} in its CRS. "
                'Set dem.height_unit = "m" or "ft".'
            )
        if factors[0] != 1:
            notes.repair(f"{name}: heights were converted from {band.unit or axes[2].unit_name} to metres.")
        return factors[0]
    if axes and math.isclose(axes[0].unit_conversion_factor, M_PER_FOOT, rel_tol=1e-4):
        notes.warn(
            f"{name} has a CRS in feet and does not state the unit of its heights. They were taken as feet. "
            'Set dem.height_unit = "ft" to confirm that, or "m": slopes and times depend on it.'
        )
        return axes[0].unit_conversion_factor
    if band.unit.strip():
        notes.warn(
            f"{name} gives its unit as {band.unit!r}. Heights were taken as metres; see dem.height_unit."
        )
    return 1.0


def in_metres(band: Band, factor: float, nodata: tuple[float, ...], dropped: Counter[float]) -> Surface:
    """The band's heights. Stored values that cannot be heights become NaN and are counted in `dropped`."""
    scale, offset = band.scale * factor, band.offset * factor
    deepest, highest = sorted(((DEEPEST_M - offset) / scale, (HIGHEST_M - offset) / scale))

    def read(rows: slice, columns: slice) -> Cells:
        values = band.surface.read(rows, columns)
        for code in nodata:
            values[values == np.float32(code)] = np.nan
        low, high = value_range(values)
        if low <= max(deepest, *NODATA_CODES) or high > highest:
            wrong = (values < deepest) | (values > highest)
            # Under an offset, a small negative number is an ordinary height.
            wrong |= np.isin(values, [code for code in NODATA_CODES if not offset or code < -32000])
            codes, counts = np.unique(values[wrong], return_counts=True)
            dropped.update(dict(zip(codes[-20:].tolist(), counts[-20:].tolist(), strict=True)))
            _refuse_impossible(dropped, band.surface.name)
            values[wrong] = np.nan
        if scale != 1 or offset:
            values[...] = values * np.float64(scale) + offset
        return values

    return replace(band.surface, read=read)


def value_range(values: Cells) -> tuple[float, float]:
    """The least and greatest value, NaN if there is none, without a copy."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def _refuse_impossible(dropped: Counter[float], name: str) -> None:
    """A few impossible values are codes. Many are heights in another unit."""
    odd = [code for code in dropped if code not in NODATA_CODES and abs(code) < 1e30]
    if len(odd) > 3:
        raise InputError(
            f"{name} has values such as {max(odd, key=abs):g}, beyond any height on Earth. If it is a DEM, "
            'set dem.height_unit = "ft" or "cm", or list the values that mean no data in dem.nodata.'
        )


def review(
    heights: Cells, band: Band, factor: float, dropped: Counter[float], name: str, notes: Notes
) -> None:
    """Report what was dropped, clear an untagged collar in place, and refuse a DEM with no relief."""
    if dropped:
        codes = listed(f"{code:g}" for code in sorted(dropped))
        notes.repair(f"{name}: cells holding {codes} were taken as no data, though not tagged as such.")
    low, high = value_range(heights)
    if math.isnan(low):
        raise InputError(f"{name} has no heights: every cell is no data. Check dem.window and dem.nodata.")
    if low == high:
        raise InputError(f"{name} is level: every cell is {low:g} m high, so nothing drains. Check the file.")
    for code in COLLAR_CODES:
        height = float(np.float32((code * band.scale + band.offset) * factor))
        if height in (low, high):
            _review_collar(heights, height, code, name, notes)
    if low < LOWEST_LAND_M:
        notes.warn(
            f"{name} goes down to {low:,.0f} m, below any land. Such cells were kept as sea bed. "
            "If they mean no data, list their values in dem.nodata."
        )
    elif low < 0 and (low := value_range(heights)[0]) < 0:
        notes.inform(f"{name} has heights below zero, down to {low:.1f} m. They were kept.")


def _review_collar(heights: Cells, height: float, code: float, name: str, notes: Notes) -> None:
    rim = np.concatenate([heights[0], heights[-1], heights[:, 0], heights[:, -1]])
    strips = np.array_split(heights, math.ceil(heights.size / CELLS_AT_ONCE))
    count, gap, spread = 0, math.inf, 0
    for strip in strips:
        count += int(np.count_nonzero(strip == height))
        others = np.abs(strip[(strip != height) & ~np.isnan(strip)] - np.float32(height))
        gap = min(gap, float(others.min(initial=math.inf)))
        spread = max(spread, len(np.unique(others[:: max(1, len(others) // 1000)])))
    if gap > COLLAR_GAP_M and spread > 10 and count > 1:
        for strip in strips:
            strip[strip == height] = np.nan
        notes.repair(
            f"{name}: {counted(count, 'cell')} holding {code:g}, {gap:,.0f} m from any other height, "
            "were taken as no data, though not tagged as such."
        )
    elif height in rim and count > max(heights.size / 20, max(heights.shape) * 2):
        notes.warn(
            f"{name}: {count / heights.size:.0%} of the cells hold exactly {code:g} and were kept as level "
            f"ground. If they are sea or lie outside the survey, set dem.nodata = {code:g}."
        )
