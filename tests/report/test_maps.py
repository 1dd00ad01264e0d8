from itertools import combinations

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from pyproj import CRS, Geod, Transformer
from rasterio.transform import Affine

import geohydro
from geohydro import figures
from geohydro.report.furniture import north_angle
from geohydro.report.sheet import classes
from geohydro.terrain.grid import Grid, Raster


def drawn(ax):
    FigureCanvasAgg(ax.figure).draw()
    return ax


def labels(ax):
    return [text for text in ax.texts if text.get_visible() and not text.get_in_layout()]


def ground_m(ax, crs, first, second):
    """The geodesic distance between two pixels."""
    x, y = ax.transData.inverted().transform([first, second]).T
    if crs is None:
        return np.hypot(*np.diff([x, y]).ravel())
    longitudes, latitudes = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    return Geod(ellps="WGS84").line_length(longitudes, latitudes)


@pytest.mark.parametrize(
    ("crs", "bounds"),
    [
        (4326, (10, 64, 10.4, 64.2)),
        (3857, (1.0e6, 8.4e6, 1.03e6, 8.42e6)),
        (2263, (1.0e6, 2.0e5, 1.002e6, 2.03e5)),
        (None, (0, 0, 900, 700)),
    ],
    ids=["degrees", "web mercator", "feet", "no crs"],
)
def test_the_scale_bar_is_true_and_the_map_is_not_stretched(crs, bounds):
    layer = gpd.GeoDataFrame(
        {"outlet_id": ["a"], "area_km2": [1.0]}, geometry=[shapely.box(*bounds)], crs=crs
    )
    ax = figures.catchment_map(geohydro.Result({"catchment": layer}), Figure((9, 4)).subplots())
    ax.figure.set_size_inches(5, 7)
    (box,) = (artist for artist in drawn(ax).artists if artist.get_gid() == "scale-bar")
    _, bar, end = box.get_child().get_children()
    length, unit = end.get_text().split()
    pixels = bar.get_children()[-1].get_window_extent().x1 - bar.get_children()[0].get_window_extent().x0
    middle = np.mean(ax.bbox.get_points(), axis=0)
    for half in np.diag([pixels / 2] * 2):
        measured_m = ground_m(ax, crs, middle - half, middle + half)
        assert measured_m == pytest.approx(float(length) * {"km": 1000, "m": 1}[unit], rel=0.005)


def test_the_arrow_points_to_true_north():
    # Three degrees east of a UTM zone's meridian at 60° N, the convergence is 3° × sin 60°.
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(12, 60)
    assert north_angle(CRS(32632), x, y) == pytest.approx(-2.598, abs=0.005)


def test_slopes_that_face_the_north_west_are_lit():
    rows, columns = np.mgrid[-20:21, -20:21]
    cone = Raster(
        (-np.hypot(rows, columns)).astype("f4"), Grid((41, 41), Affine(1, 0, 0, 0, -1, 41), None), ""
    )
    layer = gpd.GeoDataFrame({"outlet_id": ["a"], "area_km2": [1.0]}, geometry=[shapely.box(5, 5, 36, 36)])
    (relief,) = figures.catchment_map(geohydro.Result({"catchment": layer}, {"elevation": cone})).images
    shadow = relief.get_array()[..., 3]
    assert shadow[10, 10] < shadow[10, 30] == shadow[30, 10] < shadow[30, 30]


@pytest.mark.parametrize("draw", [figures.catchment_map, figures.network_diagram, figures.thiessen_map])
def test_labels_keep_apart_and_inside_the_frame_at_any_size(divided, draw):
    ax = draw(divided)
    for shrink in (1, 0.5):
        ax.figure.set_size_inches(shrink * ax.figure.get_size_inches())
        boxes = [text.get_window_extent() for text in labels(drawn(ax))]
        assert len(boxes) >= 4
        assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
        assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_thiessen_labels_give_the_weights(sample):
    shown = dict(text.get_text().split("\n") for text in labels(drawn(figures.thiessen_map(sample))))
    assert shown == {row.gauge_id: f"{row.weight:.1%}" for row in sample.thiessen.itertuples()}


def test_a_share_is_written_inside_its_own_sub_area(sample):
    areas = sample.subarea_results
    written = labels(drawn(figures.peak_share_map(sample)))
    assert len(written) == len(areas)
    for text in written:
        (share,) = areas.loc[areas.contains(shapely.Point(text.xy)), "peak_share"]
        assert text.get_text() == f"{share:.1%}"


def test_each_area_has_the_colour_of_its_class_on_the_bar(sample):
    ax = drawn(figures.rain_map(sample))
    (bar,) = ax.child_axes
    key = bar.collections[-1]
    classes_passed = np.searchsorted(bar.get_yticks(), sample.subarea_results["rain_mm"]) - 1
    np.testing.assert_allclose(ax.collections[0].get_facecolors(), key.get_facecolors()[classes_passed])


def test_hundreds_of_sub_areas_get_a_short_key(divided):
    assert len(divided.response_subareas) > 300
    (bar,) = drawn(figures.subarea_map(divided)).child_axes
    names = [text.get_text() for text in bar.get_yticklabels()]
    assert 5 <= len(names) <= 12
    assert names[-1].endswith(str(divided.response_subareas["subarea"].max()))


@pytest.mark.parametrize("values", [[0, 0], [75.0, 75.0000001], [0.3], [1e-7, 3e-7], [12, 4800], [np.nan, 2]])
def test_classes_hold_every_value(values):
    edges = classes(values).boundaries
    assert edges[0] - 1e-9 <= np.nanmin(values) <= np.nanmax(values) <= edges[-1]
    assert 2 <= len(edges) <= 10


def test_names_are_drawn_as_written(awkward):
    texts = drawn(figures.thiessen_map(awkward)).figure.findobj(Text)
    named = [text for text in texts if text.get_text().startswith(("=1+1", "$x^$", "O'Brien", "_Río Ñuble"))]
    assert len(named) == 4
    assert all(text.get_visible() and not text.get_parse_math() for text in named)


def test_a_map_of_a_result_without_geometry_is_refused(ajay):
    with pytest.raises(geohydro.InputError, match="no geometry"):
        figures.subarea_map(ajay)


def test_the_nested_catchments_of_a_batch_are_mapped_one_at_a_time(samples, divided):
    outlets = divided.outlets.nlargest(3, "area_km2").rename(columns={"outlet_id": "id"})
    batch = geohydro.batch(
        samples / "jacksboro" / "study.toml", outlets=outlets[["id", "area_km2", "geometry"]]
    )
    for node, shown in ((None, outlets["id"].iloc[0]), (outlets["id"].iloc[2],) * 2):
        ax = drawn(figures.thiessen_map(batch, node=node))
        weights = batch.layers["thiessen"].set_index("outlet_id").loc[[shown], "weight"]
        assert sorted(text.get_text().split("\n")[1] for text in labels(ax)) == sorted(
            map("{:.1%}".format, weights)
        )
        assert any(f"above {shown} alone" in text.get_text() for text in ax.texts)
