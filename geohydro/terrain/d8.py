"""D8 flow directions: one byte a cell, 0 to 7 clockwise from east, or one of the codes below."""

import numpy as np

from geohydro.errors import InputError
from geohydro.terrain.compiled import Bytes, Integers
from geohydro.terrain.grid import Floats, Grid, Raster

EXIT = 8
"""Water leaves the grid here, or stays in a sink."""
NODATA = 9
FLAT = 10
"""No neighbour is lower. Only an engine at work sees this code."""

ROW_STEPS = np.array([0, 1, 1, 1, 0, -1, -1, -1])
COLUMN_STEPS = np.array([1, 1, 0, -1, -1, -1, 0, 1])

CODES = {"esri": (1, 2, 4, 8, 16, 32, 64, 128), "taudem": (1, 8, 7, 6, 5, 4, 3, 2)}
# What ArcGIS, TauDEM and pysheds write in a cell with no direction.
_UNDIRECTED = (0, -1, -2, 255)


def offsets(columns: int) -> Integers:
    """What each code adds to a cell's number. `EXIT` and `NODATA` add nothing."""
    return np.append(ROW_STEPS * columns + COLUMN_STEPS, [0, 0]).astype(np.int64)


def step_lengths_m(grid: Grid) -> Floats:
    """The length of a step, by row and direction."""
    return np.hypot(np.outer(grid.cell_height_m, ROW_STEPS), np.outer(grid.cell_width_m, COLUMN_STEPS))


def close_edges(directions: Bytes) -> None:
    """Turn every direction that points off the grid or at nodata into an exit."""
    rows, columns = directions.shape
    beyond = np.pad(directions == NODATA, 1, constant_values=True)
    for code, (down, across) in enumerate(zip(ROW_STEPS + 1, COLUMN_STEPS + 1, strict=True)):
        directions[(directions == code) & beyond[down : down + rows, across : across + columns]] = EXIT


def translate(codes: np.ndarray, scheme: str, land: np.ndarray) -> Bytes:
    """Directions from another program's codes. Land with none of these codes is an exit."""
    directions = np.full(codes.shape, EXIT, np.uint8)
    for direction, code in enumerate(CODES[scheme]):
        directions[codes == code] = direction
    directions[~land] = NODATA
    close_edges(directions)
    return directions


def recognise(raster: Raster, scheme: str | None) -> str:
    """The one scheme that a user's grid fits. pysheds writes ESRI's codes."""
    values = np.unique(raster.values)
    used = set(values[np.isfinite(values)].tolist()) - set(_UNDIRECTED)
    allowed = ["esri" if scheme == "pysheds" else scheme] if scheme else list(CODES)
    fitting = [name for name in allowed if used <= set(CODES[name])]
    if len(fitting) > 1:
        raise InputError(
            f"The flow directions in {raster.name} could be ESRI's or TauDEM's codes. "
            'Set terrain.flow_direction_codes = "esri" or "taudem".'
        )
    if not fitting:
        found = ", ".join(f"{value:g}" for value in sorted(used)[:12])
        rules = " or ".join(f"{name} codes {sorted(CODES[name])}" for name in allowed)
        raise InputError(
            f"{raster.name} holds the values {found}, but D8 flow directions must be {rules}. "
            "Check terrain.flow_directions and terrain.flow_direction_codes."
        )
    return fitting[0]
