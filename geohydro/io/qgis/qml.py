"""The pieces of QGIS's style language, QML, as XML elements. Sizes are millimetres; text is in points."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

QGIS_VERSION = "3.22.0"

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Rule(NamedTuple):
    """One line of a legend. A rule with no `symbol` is a heading over its `children`."""

    label: str
    condition: str
    symbol: Element | None = None
    children: Sequence["Rule"] = ()
    shown: bool = True


def tag(name: str, /, *children: Element | str, **attributes: Any) -> Element:
    """Build an element. A child that is a string becomes its text."""
    element = Element(name, {key: str(value) for key, value in attributes.items()})
    for child in children:
        if isinstance(child, str):
            element.text = child
        else:
            element.append(child)
    return element


def document(*children: Element, **attributes: Any) -> str:
    """The text of a style or a project."""
    root = tag("qgis", *children, version=QGIS_VERSION, **attributes)
    return _NOT_IN_XML.sub("\ufffd", tostring(root, encoding="unicode"))


def literal(value: object) -> str:
    r"""Quote a user's text for a QGIS expression.

    >>> print(literal("O'Brien"), literal("C:\\new"))
    'O''Brien' 'C:\\new'
    """
    return "'" + str(value).replace("\\", "\\\\").replace("'", "''") + "'"


def rgba(colour: str, opacity: float = 1) -> str:
    """Spell a colour as QML does.

    >>> rgba("#ff8000", 0.2)
    '255,128,0,51'
    """
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)]))


def marker(shape: str, colour: str, size: float) -> Element:
    layer = _symbol_layer(
        "SimpleMarker",
        name=shape,
        color=rgba(colour),
        size=size,
        outline_color=rgba("#ffffff"),
        outline_width=0.4,
    )
    return tag("symbol", layer, type="marker")


def line(colour: str, width: float, *, dashes: str = "", casing: float = 0) -> Element:
    """A line, on a white `casing` of that extra width if it must stand out from dark colours."""
    return tag("symbol", *_strokes(colour, width, dashes, casing), type="line")


def outline(colour: str, width: float) -> Element:
    return tag("symbol", *_strokes(colour, width, "", 0), type="fill")


def fill(colour: str, edge: str | None = None) -> Element:
    """With no `edge`, a hairline of the fill's own colour closes the seams between neighbours."""
    layer = _symbol_layer(
        "SimpleFill", color=rgba(colour), outline_color=rgba(edge or colour), outline_width=0.1 if edge else 0
    )
    return tag("symbol", layer, type="fill")


def _strokes(colour: str, width: float, dashes: str, casing: float) -> list[Element]:
    def stroke(ink: str, size: float, **options: Any) -> Element:
        return _symbol_layer("SimpleLine", line_color=ink, line_width=size, joinstyle="round", **options)

    dashed = {"use_custom_dash": 1, "customdash": dashes, "capstyle": "flat"}
    top = stroke(rgba(colour), width, **(dashed if dashes else {"capstyle": "round"}))
    top.set("pass", "1")  # Drawn after every casing, which would otherwise cut it at junctions.
    return [stroke(rgba("#ffffff", 0.6), width + casing), top] if casing else [top]


def _symbol_layer(kind: str, /, **options: Any) -> Element:
    entries = [tag("Option", name=key, value=value, type="QString") for key, value in options.items()]
    return tag("layer", tag("Option", *entries, type="Map"), **{"class": kind})


def single_symbol(symbol: Element) -> Element:
    symbol.set("name", "0")
    return tag("renderer-v2", tag("symbols", symbol), type="singleSymbol")


def graduated(expression: str, classes: Iterable[tuple[float, float, str, Element]]) -> Element:
    """Draw each feature by the first (lower, upper, label, symbol) class that holds its value."""
    ranges, symbols = tag("ranges"), tag("symbols")
    for number, (lower, upper, label, symbol) in enumerate(classes):
        symbol.set("name", str(number))
        symbols.append(symbol)
        ranges.append(tag("range", lower=lower, upper=upper, label=label, symbol=number, render="true"))
    return tag("renderer-v2", ranges, symbols, type="graduatedSymbol", attr=expression, symbollevels=1)


def rule_based(rules: Iterable[Rule]) -> Element:
    symbols = tag("symbols")

    def build(rule: Rule) -> Element:
        children = [build(child) for child in rule.children]
        element = tag("rule", *children, label=rule.label, filter=rule.condition, checkstate=int(rule.shown))
        if rule.symbol is not None:
            rule.symbol.set("name", str(len(symbols)))
            element.set("symbol", str(len(symbols)))
            symbols.append(rule.symbol)
        return element

    return tag("renderer-v2", tag("rules", *map(build, rules)), symbols, type="RuleRenderer")


def labels(
    expression: str,
    geometry: str,
    *,
    colour: str = "#222222",
    size: float = 8,
    bold: bool = False,
    priority: int = 5,
    below_scale: int = 0,
) -> Element:
    """Plain-text labels with a halo. Where two would collide, QGIS keeps the one of higher `priority`."""
    halo = tag("text-buffer", bufferDraw=1, bufferSize=0.8, bufferSizeUnits="MM", bufferColor=rgba("#ffffff"))
    halo.attrib.update(bufferOpacity="0.85", bufferJoinStyle="128")
    text = tag("text-style", halo, fieldName=expression, isExpression=1, allowHtml=0, textColor=rgba(colour))
    # No font is named, as QGIS raises an alarm for each layer if the computer lacks it.
    text.attrib.update(fontSize=str(size), fontWeight="75" if bold else "50")
    placement = {
        "Point": {"placement": 6, "dist": 1, "offsetType": 1},  # around the symbol, in cartographic order
        "LineString": {"placement": 4},  # horizontal, as lines that follow cells are too jagged to bend to
        "MultiPolygon": {"placement": 4, "polygonPlacementFlags": 2},  # horizontal, inside
    }[geometry]
    scale = {"scaleVisibility": 1, "scaleMin": 0, "scaleMax": below_scale} if below_scale else {}
    settings = tag(
        "settings",
        text,
        tag("text-format", multilineAlign=1),
        tag("placement", priority=priority, distUnits="MM", **placement),
        tag("rendering", drawLabels=1, labelPerPart=0, obstacle=int(geometry == "Point"), **scale),
    )
    return tag("labeling", settings, type="simple")


def colour_ramp(stops: Sequence[tuple[float, str]], opacity: float) -> Element:
    """Colour a raster by interpolating between (value, colour) stops."""
    items = [tag("item", value=value, color=colour, alpha=255, label=f"{value:g}") for value, colour in stops]
    low, high = stops[0][0], stops[-1][0]
    shader = tag("colorrampshader", *items, colorRampType="INTERPOLATED", minimumValue=low, maximumValue=high)
    renderer = tag("rasterrenderer", tag("rastershader", shader), type="singlebandpseudocolor", band=1)
    renderer.attrib.update(opacity=str(opacity), classificationMin=str(low), classificationMax=str(high))
    return tag("pipe", renderer)


def hillshade(z_factor: float) -> Element:
    """Light from the north-west. Heights are resampled before shading, or each cell would show its edges."""
    smooth = {"zoomedInResamplingMethod": "cubic", "zoomedOutResamplingMethod": "bilinear"}
    light = {"azimuth": 315, "angle": 45, "zfactor": z_factor}
    return tag(
        "pipe",
        tag("provider", tag("resampling", enabled="true", maxOversampling=2, **smooth)),
        tag("rasterrenderer", type="hillshade", band=1, opacity=1, **light),
        tag("brightnesscontrast", brightness=64, contrast=-29, gamma=1),  # halfway to white
        tag("resamplingStage", "provider"),
    )
