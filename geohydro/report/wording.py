"""Numbers, names and column headings as a reader sees them."""

import math
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

_UNITS = {
    "km_per_km2": "km/km²",
    "m3s_per_km2": "m³/s per km²",
    "m3s_per_mm": "m³/s per mm",
    "per_km2": "per km²",
    "mm_h": "mm/h",
    "km2": "km²",
    "mi2": "mi²",
    "m3s": "m³/s",
    "m3": "m³",
    "pct": "%",
    "y": "years",
    **{unit: unit for unit in ("km", "mm", "m", "h", "cfs", "in", "ft", "mi")},
}
_WORDS = {
    "cwc": "CWC",
    "gev": "GEV",
    "nse": "NSE",
    "kge": "KGE",
    "icar": "ICAR",
    "dem": "DEM",
    "scs": "SCS",
    "r2": "r²",
    "si": "SI",
    "us": "US",
    "24h": "24 h",
}
_NAMES = {
    "outlet_id": "Outlet",
    "node": "Outlet",
    "gauge_id": "Gauge",
    "tc_h": "Time of concentration (h)",
    "step_h": "Time step (h)",
    "kirpich_h": "Kirpich's time (h)",
    "k_h": "K (h)",
    "n": "n",
    "cwc": "CWC waterway",
    "ali_nawaz_jung": "Ali Nawaz Jung",
    "log_pearson3": "Log-Pearson III",
    "peak_volume": "Peak-volume relation",
    "mean_slope": "Longest path's slope",
    "fall_m": "Longest path's fall (m)",
    "slope_sst": "Weighted slope, SST",
    "slope_slc": "Centroid slope, SLC",
    "baseflow": "Base flow",
}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
MISSING = "–"


def plain(text: object) -> str:
    """Text on one line, without the control characters that XML forbids."""
    return _UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", str(text)))


def short(name: object, most: int = 32) -> str:
    """A name that fits in a figure. Both ends are kept, since long names often differ only at one.

    >>> short("Eden at Great Musgrave Bridge", 15)
    'Eden at… Bridge'
    """
    text = plain(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def number(value: float, figures: int = 3) -> str:
    """So many significant figures, and never fewer than the whole number has.

    >>> [number(value) for value in (20802.2, 145.64, 9.996, 0.035141, -2.5e-17, 0)]
    ['20,802', '146', '10.0', '0.0351', '−2.5e−17', '0']
    """
    if pd.isna(value):
        return MISSING
    if value == 0 or math.isinf(value):
        return f"{value + 0:g}".replace("-", "−")
    if abs(value) < 1e-5:
        return f"{value:.1e}".replace("-", "−")
    return fixed(value, max(figures - 1 - math.floor(math.log10(abs(float(f"{value:.{figures}g}")))), 0))


def exact(value: float) -> str:
    """A value that a reader may calculate with: four figures, without trailing zeros.

    >>> exact(75.0), exact(0.2), exact(0.00169312), exact(1500.0)
    ('75', '0.2', '0.001693', '1,500')
    """
    return re.sub(r"(\.\d*[1-9])0+$|\.0+$", r"\1", number(value, 4))


def fixed(value: float, decimals: int, sign: str = "") -> str:
    """A number with so many decimals. `sign` is "+" where positive values should show theirs."""
    if pd.isna(value):
        return MISSING
    return f"{value:{sign if round(value, decimals) else ''}z,.{decimals}f}".replace("-", "−")


def cell(value: Any) -> str:
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        return number(float(value))
    return f"{value:%Y-%m-%d %H:%M}" if hasattr(value, "strftime") else plain(value)


def unit(name: Any) -> str:
    """A unit as the layers spell it, with its powers raised."""
    if pd.isna(name):
        return ""
    return _UNITS.get(name) or re.sub(r"(?<=[a-z])[23]\b", lambda power: "²³"[int(power[0]) - 2], name)


def heading(name: str) -> str:
    """One of geohydro's own names in words.

    >>> heading("longest_path_km"), heading("gumbel_l_moments"), heading("cwc_foundation")
    ('Longest path (km)', 'Gumbel, L-moments', 'CWC foundation')
    """
    if name in _NAMES:
        return _NAMES[name]
    for ending, spelled in _UNITS.items():
        if name.endswith(f"_{ending}"):
            return f"{heading(name.removesuffix(f'_{ending}'))} ({spelled})"
    name = re.sub("^(gumbel|storm)_(?=.*_|moments|user)", r"\1,_", name).replace("l_moments", "L-moments")
    words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return words if words == "r²" else words[:1].upper() + words[1:]


def years(period_y: float) -> str:
    return "No return period" if pd.isna(period_y) else f"{period_y:g}-year"


def slug(name: str) -> str:
    """A part of a file name that every system accepts.

    >>> slug("../Río Ñuble <b>")
    'rio-nuble-b'
    """
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub("[^a-z0-9]+", "-", letters.lower())[:40].strip("-")
