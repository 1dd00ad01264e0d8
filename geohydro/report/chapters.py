"""What a report says, and in which order. A chapter whose layers are absent is left out."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

from geohydro.report import basin, design_tables, estimates, floods, maps, record, tables
from geohydro.report.contents import Contents
from geohydro.report.document import Block, Document, Picture, Table, Text
from geohydro.report.wording import plain, slug

_MOST_HYDROGRAPHS = 24
_MOST_UNGAUGED = 11
_MOST_OUTLETS = 6
_KINDS = {
    "run": "Flood hydrograph report",
    "delineate": "Catchment report",
    "design": "Design flood report",
    "analyse": "Basin analysis report",
    "compare": "Model comparison report",
    "batch": "Report on a batch of outlets",
}


def plan(contents: Contents) -> Document:
    """Every block of the report, with figures and tables numbered and each figure's file name its own."""
    writers = {
        "Summary": _summary,
        "Catchment": _catchment,
        "Runoff model": _model,
        "Floods": _floods,
        "Design floods": _design,
        "Basin analysis": _analysis,
        "Comparison of models": _comparison,
        "Assumptions and repairs": record.assumptions,
        "Inputs and settings": record.inputs,
    }
    chapters = {name: blocks for name, write in writers.items() if (blocks := list(write(contents)))}
    kind, title = (
        _KINDS.get(contents.fact("job"), "Hydrological report"),
        plain(contents.fact("title")).strip(),
    )
    source = f"computed by geohydro {plain(contents.fact('package_version'))}".strip()
    document = Document(title or kind, f"{kind if title else 'Results'}, {source}", chapters)
    for kind_of_block in (Picture, Table):
        for number, block in enumerate(document.blocks(kind_of_block), start=1):
            block.number = number
    taken: set[str] = set()
    for picture in document.blocks(Picture):
        names = (picture.name if n == 1 else f"{picture.name}-{n}" for n in count(1))
        picture.name = next(name for name in names if name not in taken)
        taken.add(picture.name)
    return document


def _picture(draw: Callable, contents: Contents, caption: str, **choices: Any) -> Picture:
    name = "_".join(filter(None, [draw.__name__, *map(slug, choices.values())]))
    return Picture(name, plain(caption), partial(draw, contents, **choices))


def _summary(contents: Contents) -> Iterator[Block]:
    yield from record.warnings(contents)
    yield from tables.headlines(contents)
    yield from design_tables.headlines(contents)


def _is_mapped(contents: Contents, layer: str) -> bool:
    return contents.alone().has_map(layer) and (
        contents.has_map("sub_basins") or contents.has_map("catchment")
    )


def _catchment(contents: Contents) -> Iterator[Block]:
    if contents.has_map("sub_basins") or contents.has_map("catchment"):
        yield _picture(maps.catchment_map, contents, "The catchment and its drainage, as found from the DEM.")
    yield from tables.catchments(contents)
    basins = contents.rows("sub_basins")
    if len(basins) and (basins["drains_to"].notna().any() or contents.lakes):
        yield _picture(basin.network_diagram, contents, "How the sub-basins are connected.")
    yield from tables.sub_basins(contents)
    for draw, caption in (
        (basin.long_profile, "The longest flow path above {}."),
        (basin.hypsometric_curve, "How the area above {} is spread over height."),
    ):
        for node in contents.nodes(draw.__name__)[:1]:
            yield _picture(draw, contents, caption.format(node))


def _model(contents: Contents) -> Iterator[Block]:
    for layer, draw, caption in (
        ("isochrones", maps.flow_time_map, "Flow time. Each boundary between two bands is an isochrone."),
        (
            "thiessen",
            maps.thiessen_map,
            "The ground nearest to each gauge. Its weight is its share of the area.",
        ),
        ("response_subareas", maps.subarea_map, "The sub-areas. Each has its own rain, losses and response."),
    ):
        if _is_mapped(contents, layer):
            yield _picture(draw, contents, caption)
    yield from tables.gauge_weights(contents.alone())
    yield from tables.subareas(contents.alone())
    if contents.has("unit_hydrographs"):
        yield _picture(floods.unit_hydrographs, contents, "The quick response to excess that falls evenly.")
    yield from record.parameters(contents)


def _floods(contents: Contents) -> Iterator[Block]:
    yield from tables.peaks(contents)
    yield from tables.scores(contents)
    if contents.has("hydrographs"):
        yield from _hydrographs(contents)
    if contents.has("reservoirs"):
        pairs = contents.rows("reservoirs")[["node", "event"]].drop_duplicates().to_numpy()
        yield from _some(len(pairs), _MOST_HYDROGRAPHS, "reservoir figures")
        for node, event in pairs[:_MOST_HYDROGRAPHS]:
            caption = f"Event {event} routed through {node}."
            yield _picture(floods.reservoir_levels, contents, caption, node=node, event=event)
    if _is_mapped(contents, "subarea_results"):
        yield from _event_maps(contents)
    yield from tables.water_balance(contents)


def _hydrographs(contents: Contents) -> Iterator[Block]:
    """Every event at the main outlet and at gauges, then the largest event at the other outlets."""
    nodes, largest = contents.nodes("hydrographs"), contents.event("hydrographs", None)
    flows = contents.rows("hydrographs")
    events = list(flows["event"].unique())
    seen = flows.loc[flows["observed_m3s"].notna(), ["node", "event"]].drop_duplicates()
    gauged = set(map(tuple, seen.to_numpy()))
    pairs = [
        (node, event) for node in nodes for event in events if node == nodes[0] or (node, event) in gauged
    ]
    others = [
        (node, largest) for node in nodes if (node, largest) not in pairs and node not in contents.lakes
    ]
    pairs += others[: _MOST_UNGAUGED if len(others) <= _MOST_UNGAUGED else 3]
    kept = set(sorted(pairs, key=lambda pair: pair != (nodes[0], largest))[:_MOST_HYDROGRAPHS])
    yield from _some(len(events) * len(set(nodes) - set(contents.lakes)), len(kept), "hydrographs")
    for node, event in (pair for pair in pairs if pair in kept):
        caption = f"Event {event} at {node}. Rain and excess are means over the catchment above it."
        yield _picture(floods.hydrograph, contents, caption, node=node, event=event)


def _event_maps(contents: Contents) -> Iterator[Block]:
    event = contents.alone().event("subarea_results", None)
    which = f"event {event}" + ", which has the highest peak" * (
        contents.rows("subarea_results")["event"].nunique() > 1
    )
    yield _picture(maps.rain_map, contents, f"The mean rain on each sub-area in {which}.", event=event)
    yield _picture(maps.excess_map, contents, f"The rain left after losses in {which}.", event=event)
    caption = f"Where the peak comes from in {which}."
    if (
        contents.has_map("sub_basins")
        and contents.has("event_results")
        and contents.rows("sub_basins")["drains_to"].notna().any()
    ):
        yield _picture(maps.peak_share_map, contents, caption, event=event, by="sub_basin")
        caption = f"Where each sub-basin's own peak comes from in {which}. Shares add to 100% in each."
    yield _picture(maps.peak_share_map, contents, caption, event=event)


def _design(contents: Contents) -> Iterator[Block]:
    nodes = contents.nodes("design_floods")
    most = _MOST_OUTLETS if len(nodes) <= 2 * _MOST_OUTLETS else 3
    if len(nodes) > most and contents.areas_km2 and (contents.rows("design_floods")["peak_m3s"] > 0).any():
        yield _picture(estimates.design_floods_by_area, contents, "The design floods of all the outlets.")
    yield from _some(len(nodes), most, "outlets, the largest first,")
    yield from design_tables.rainfall(contents)
    for node in nodes[:most]:
        if len(nodes) > 1:
            yield Text(plain(node), is_heading=True)
        caption = (
            f"The design floods at {node} by each method, in m³/s. Limits are confidence limits, or the span "
            "of a constant that was assumed."
        )
        yield _picture(estimates.design_floods, contents, caption, node=node)
        yield from design_tables.floods(contents, node)
        for layer, draw, caption in (
            ("design_hydrographs", floods.design_hydrographs, f"The critical design storms at {node}."),
            (
                "frequency_curves",
                estimates.flood_frequency,
                f"Annual peaks at {node}. The limits cover sampling error only.",
            ),
        ):
            if node in contents.nodes(layer):
                yield _picture(draw, contents, caption, node=node)
    if contents.has("design_steps"):
        for node in nodes[:most]:
            yield Text(f"The working at {plain(node)}", is_heading=True)
            yield from design_tables.working(contents.rows("design_steps", outlet_id=node), "method")


def _analysis(contents: Contents) -> Iterator[Block]:
    yield from design_tables.fits(contents)
    nodes = contents.nodes("peak_volume_points")
    yield from _some(len(nodes), 2 * _MOST_OUTLETS, "basins")
    for node in nodes[: 2 * _MOST_OUTLETS]:
        fit = contents.rows("peak_volume_fits", outlet_id=node)
        words = [
            text for name in ("verdict", "caveat") for text in fit.get(name, ()) if isinstance(text, str)
        ]
        yield _picture(
            estimates.peak_volume, contents, " ".join([f"The floods at {node}.", *words]), node=node
        )
    yield from design_tables.predictions(contents)
    for node in contents.nodes("analysis_steps")[:_MOST_OUTLETS]:
        yield Text(f"The working at {plain(node)}", is_heading=True)
        yield from design_tables.working(contents.rows("analysis_steps", outlet_id=node), "name")


def _comparison(contents: Contents) -> Iterator[Block]:
    if contents.has("comparison"):
        caption = "Each model is scored on events that it was not fitted to."
        yield _picture(estimates.model_comparison, contents, caption)
        yield tables.comparison(contents)


def _some(total: int, most: int, what: str) -> Iterator[Block]:
    if total > most:
        yield Text(f"{most} of the {total:,} {what} are shown. The workbook has the numbers of all.")
