"""A figure as the bytes of its files."""

import warnings
from dataclasses import dataclass
from io import BytesIO

import matplotlib.style
from matplotlib.figure import Figure
from PIL import Image

from geohydro.report.document import Picture
from geohydro.report.fonts import Fonts

DPI = 300
_SVG_IMAGE_DPI = 150


@dataclass(frozen=True)
class Drawing:
    """`embedded` is what the page and the PDF carry: the PNG or, for shaded relief, a far smaller JPEG."""

    png: bytes
    svg: bytes
    embedded: bytes
    media_type: str
    size_in: tuple[float, float]


def render(picture: Picture, fonts: Fonts) -> Drawing:
    """Draw with matplotlib's defaults, so that a report looks the same whatever the user's settings."""
    settings = {"svg.hashsalt": "geohydro", "font.family": fonts.families}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        ax = picture.draw()
        figure = ax.figure
        assert isinstance(figure, Figure)
        figure.set_dpi(DPI)
        box = figure.get_tightbbox().padded(0.06)
        png, svg = BytesIO(), BytesIO()
        figure.savefig(png, format="png", dpi=DPI, bbox_inches=box, pil_kwargs={"compress_level": 4})
        figure.savefig(svg, format="svg", dpi=_SVG_IMAGE_DPI, bbox_inches=box, metadata={"Date": None})
        has_relief = bool(ax.images)
        figure.clear()
    embedded = png
    if has_relief:
        Image.open(png).convert("RGB").save(embedded := BytesIO(), "JPEG", quality=85, subsampling=0)
    media_type = "image/jpeg" if has_relief else "image/png"
    return Drawing(png.getvalue(), svg.getvalue(), embedded.getvalue(), media_type, (box.width, box.height))
