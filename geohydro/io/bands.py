"""Opening one band of a raster: a file, an open dataset or an array."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReaderBase
from rasterio.transform import Affine
from rasterio.windows import Window

from geohydro.errors import InputError
from geohydro.io import ascii_grids, limits
from geohydro.io.crs import parse_crs
from geohydro.io.files import local_path
from geohydro.io.surfaces import Cells, Surface
from geohydro.io.wording import listed, remedy
from geohydro.terrain.grid import Grid

_CACHE_BYTES = 16 << 20
_MOST_CACHE_BYTES = 512 << 20
_RASTER_SUFFIXES = {".tif", ".tiff", ".asc", ".hgt", ".img", ".bil", ".flt", ".dem", ".dt1", ".dt2"}


@dataclass(frozen=True)
class Band:
    """Stored values, NaN where the file says there are none, and what the file says they mean."""

    surface: Surface
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""


@contextmanager
def open_bands(source: Any, band: int | None = None, section: str | None = None) -> Iterator[list[Band]]:
    """One band for each tile of the source, readable until the block ends."""
    with ExitStack() as stack:
        # Read as integers, an ASCII grid's "nan" would become zero.
        stack.enter_context(rasterio.Env(CPL_VSIL_CURL_ALLOWED_FILENAME="none", AAIGRID_DATATYPE="Float64"))
        several = isinstance(source, list | tuple) and not _is_array(source)
        bands, datasets = [], []
        for item in source if several else [source]:
            if _is_array(item):
                bands.append(_array_band(*item))
            elif isinstance(item, DatasetReaderBase):
                if item.closed:
                    raise InputError(f"The dataset {item.name} is closed. Pass it open, or pass its path.")
                datasets.append(item)
                bands.append(_dataset_band(item, band, section))
            elif isinstance(item, str | PathLike):
                for address in _addresses(ascii_grids.without_mark(local_path(item), stack)):
                    datasets.append(stack.enter_context(_open(address)))
                    bands.append(_dataset_band(datasets[-1], band, section))
            else:
                raise InputError(
                    "A raster must be a path, a list of paths, an open rasterio dataset or "
                    f"(array, transform, crs), not {type(item).__name__}."
                )
        if not bands:
            raise InputError("The list of raster tiles is empty. Give at least one.")
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=_cache_bytes(datasets)))
        yield bands


def _cache_bytes(datasets: list[DatasetReaderBase]) -> int:
    """Room for a row of blocks. GDAL's default cache would keep a second copy of the whole raster."""
    rows = (max(d.block_shapes[0][0], 512 * (d.driver == "VRT")) * d.width * 5 for d in datasets)
    return min(_CACHE_BYTES + 2 * sum(rows), _MOST_CACHE_BYTES, limits.available_memory() // 8 + _CACHE_BYTES)


def _is_array(source: Any) -> bool:
    return isinstance(source, list | tuple) and len(source) == 3 and hasattr(source[0], "__array__")


def _addresses(path: Path) -> list[str]:
    """GDAL's names for the file, or for the tiles in a zip archive or a folder."""
    tiles = []
    if path.is_dir() and not (path / "hdr.adf").exists():
        tiles = [str(tile) for tile in path.iterdir()]
    elif path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            tiles = [f"/vsizip/{path.absolute().as_posix()}/{member}" for member in archive.namelist()]
    elif path.suffix.lower() == ".gz":
        return [f"/vsigzip/{path.absolute().as_posix()}"]
    tiles = [tile for tile in tiles if Path(tile).suffix.lower() in _RASTER_SUFFIXES]
    return sorted(tile for tile in tiles if not Path(tile).name.startswith(".")) or [str(path.absolute())]


def _open(address: str) -> DatasetReaderBase:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(address)
    except RasterioError as error:
        raise InputError(
            f"{Path(address).name} cannot be read as a raster, such as a GeoTIFF or an ASCII grid: {error}"
        ) from error


def _dataset_band(dataset: DatasetReaderBase, band: int | None, section: str | None) -> Band:
    name = Path(dataset.name).name
    index = _band_index(dataset, name, band, section)
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(
            f"{name} is not georeferenced, so its cells have no size or place. "
            "Put its world file (.tfw) beside it, or export it again as a GeoTIFF."
        )
    nodata = dataset.nodatavals[index - 1]
    has_mask = MaskFlags.per_dataset in dataset.mask_flag_enums[index - 1]

    is_unchecked = dataset.driver == "AAIGrid" and Path(dataset.name).is_file()

    def read(rows: slice, columns: slice) -> Cells:
        nonlocal is_unchecked
        if is_unchecked:  # no sooner, so that a grid too large is refused at once
            ascii_grids.check_values(Path(dataset.name), dataset.shape)
            is_unchecked = False
        window = Window.from_slices(rows, columns)
        try:
            stored = dataset.read(index, window=window)
            mask = dataset.read_masks(index, window=window) if has_mask else None
        except RasterioError as error:
            raise InputError(
                f"{name} is damaged or incomplete: {error.__cause__ or error}. Copy or export it again."
            ) from error
        with np.errstate(over="ignore"):
            values = stored.astype(np.float32, copy=False)
            if nodata is not None:
                values[stored == nodata] = np.nan
        if mask is not None:
            values[mask == 0] = np.nan
        return values

    grid = Grid(dataset.shape, dataset.transform, parse_crs(dataset.crs, name))
    tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(index)).items()}
    unit = dataset.units[index - 1] or tags.get("units") or tags.get("unit") or ""
    return Band(Surface(grid, read, name), dataset.scales[index - 1], dataset.offsets[index - 1], unit)


def _band_index(dataset: DatasetReaderBase, name: str, band: int | None, section: str | None) -> int:
    if not dataset.count:
        parts = listed(part.rpartition(":")[2] for part in dataset.subdatasets)
        raise InputError(f"{name} holds several rasters ({parts}). Export the one you need as a GeoTIFF.")
    if band is not None:
        if band > dataset.count:
            raise InputError(f"{name} has no band {band}. Set {section}.band to {dataset.count} or less.")
        return band
    if dataset.count >= 3 and dataset.colorinterp[0] == ColorInterp.red:
        raise InputError(
            f"{name} is a colour picture. Export the layer's raw values, not its rendered image."
        )
    if sum(colour != ColorInterp.alpha for colour in dataset.colorinterp) > 1:
        fix = remedy(section, "band", "1, or whichever holds the heights", "Export the one you need.")
        raise InputError(f"{name} has {dataset.count} bands. {fix}")
    return 1


def _array_band(array: Any, transform: Any, crs: Any) -> Band:
    name = "raster (in memory)"
    nodata = getattr(array, "nodata", None)  # as on a pysheds raster
    cells = array if np.ma.isMaskedArray(array) else np.asarray(array)
    cells = cells[0] if cells.ndim == 3 and len(cells) == 1 else cells
    if cells.ndim != 2 or not cells.size or cells.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must be rows and columns of numbers, not {cells.dtype} of shape {cells.shape}."
        )
    if not isinstance(transform, Affine) or transform.is_degenerate:
        raise InputError(f"{name} needs an Affine transform with a cell size, not {transform!r}.")

    def read(rows: slice, columns: slice) -> Cells:
        stored = cells[rows, columns]
        with np.errstate(over="ignore"):
            values = np.ma.filled(stored.astype(np.float32), np.nan)
        if nodata is not None:
            values[np.asarray(stored == nodata)] = np.nan
        return values

    return Band(Surface(Grid(cells.shape, transform, parse_crs(getattr(crs, "crs", crs), name)), read, name))
