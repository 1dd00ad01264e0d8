"""How a sub-basin's area is laid out, and the ways to cut it into sub-areas.

A *patch* is ground that gets one rain. A layout says how much of each patch lies at each flow time,
so a new time of concentration or response shape needs a new cut but no new look at the terrain.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geohydro.methods.subareas import Subareas

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Cut:
    """Sub-areas, with the share of each that lies in each patch and the values mapped or tabled for it."""

    subareas: Subareas
    numbers: Integers
    patch_weights: Floats
    values: dict[str, Floats]


@dataclass(frozen=True)
class Layout:
    """Pieces of a sub-basin. The first three arrays, and those in `values`, have one entry a piece.

    Pieces of one *slice* share a flow time: `slice_time` is its ratio to the time of concentration,
    in rising order. Patches of one *zone* share their nearest gauge. In a layout typed as a table,
    every row is a piece, a patch and a zone, and `zone_numbers` are the user's own sub-area numbers.
    """

    area_km2: Floats
    slice: Integers
    patch: Integers
    slice_time: Floats
    patch_zone: Integers
    values: dict[str, Floats] = field(default_factory=dict)
    zone_length_km: Floats | None = None
    zone_slope: Floats | None = None
    zone_exit_time: Floats | None = None
    zone_numbers: Integers | None = None

    @property
    def is_tabled(self) -> bool:
        return self.zone_numbers is not None

    @cached_property
    def patch_area_km2(self) -> Floats:
        return _sum_by(self.patch, self.area_km2, len(self.patch_zone))

    @cached_property
    def _slice_rank(self) -> Floats:
        """The share of the area that is nearer the outlet than the middle of each slice."""
        area_km2 = _sum_by(self.slice, self.area_km2, len(self.slice_time))
        return (np.cumsum(area_km2) - area_km2 / 2) / area_km2.sum()

    def slice_bands(self, step_h: float, tc_h: float, shares: Floats | None = None) -> Integers:
        """Each slice's band: isochrones at the model step, or moved until their areas follow `shares`."""
        if shares is None:
            return np.maximum(np.ceil(self.slice_time * tc_h / step_h - 1e-9), 1).astype(np.int64)
        return np.searchsorted(np.cumsum(shares)[:-1], self._slice_rank).astype(np.int64) + 1

    def number(
        self, kind: str, slices: NDArray, zones: NDArray, step_h: float, tc_h: float, shares: Floats | None
    ) -> Integers:
        """The number of the sub-area that holds each piece, or each cell, of the given slice and zone."""
        if kind == "lumped":
            return np.ones(len(slices), dtype=np.int64)
        if self.zone_numbers is not None:
            return self.zone_numbers[zones]
        if kind == "thiessen":
            return zones + 1
        return self.slice_bands(step_h, tc_h, shares)[slices]

    def cut(self, kind: str, step_h: float, tc_h: float, shares: Floats | None = None) -> Cut:
        """Cut into one sub-area ("lumped"), flow-time bands ("bands") or rain zones ("thiessen")."""
        number = self.number(kind, self.slice, self.patch_zone[self.patch], step_h, tc_h, shares)
        present = np.bincount(number) > 0
        numbers = np.flatnonzero(present)
        row = (np.cumsum(present) - 1)[number]
        area_km2 = _sum_by(row, self.area_km2, len(numbers))

        def mean(per_piece: Floats) -> Floats:
            return _sum_by(row, self.area_km2 * per_piece, len(numbers)) / area_km2

        def shares_by(column: Integers) -> Floats:
            width = int(column.max()) + 1
            table = _sum_by(row * width + column, self.area_km2, len(numbers) * width)
            return table.reshape(-1, width) / area_km2[:, None]

        by_zone = kind == "thiessen"
        step = self.slice_bands(step_h, tc_h)[self.slice]
        subareas = Subareas(
            area_km2=area_km2,
            band=self._bands(kind, numbers, row, step),
            time_area=None if kind == "bands" else shares_by(step - 1),
            flow_time_h=mean(self.slice_time[self.slice]) * tc_h,
            exit_time_h=self.zone_exit_time * tc_h if by_zone and self.zone_exit_time is not None else None,
            length_km=self.zone_length_km if by_zone else None,
            slope=self.zone_slope if by_zone else None,
        )
        values = {name: mean(per_piece) for name, per_piece in self.values.items()}
        return Cut(subareas, numbers, shares_by(self.patch), values)

    def _bands(self, kind: str, numbers: Integers, row: Integers, step: Integers) -> Integers:
        if kind != "bands":
            return np.ones(len(numbers), dtype=np.int64)
        if not self.is_tabled:
            return numbers
        band = np.empty(len(numbers), dtype=np.int64)
        band[row] = step
        return band


def _sum_by(group: Integers, amounts: Floats, size: int) -> Floats:
    return np.bincount(group, weights=amounts, minlength=size).astype(np.float64, copy=False)
