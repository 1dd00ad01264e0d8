import json
import socket

import pytest
from rasterio.transform import Affine

from geohydro.errors import InputError
from geohydro.io.dem import read_dem
from geohydro.io.points import read_shapes
from geohydro.io.tables import read_table
from geohydro.notes import Notes
from geohydro.study.reading import DemSection
from geohydro.terrain.grid import Grid

GRID = Grid((2, 2), Affine(1, 0, 0, 0, -1, 2), None)
READERS = {
    "dem": lambda source: read_dem(source, DemSection(), Notes()),
    "shapes": lambda source: read_shapes(source, GRID, Notes(), kind="any"),
    "table": lambda source: read_table(source, Notes()),
}


@pytest.fixture
def address(monkeypatch):
    """The address of a socket of this test's own, which fails the test if anything connects to it."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield f"http://127.0.0.1:{server.getsockname()[1]}/data"
        with pytest.raises(BlockingIOError):
            server.accept()


def virtual(source):
    return (
        '<VRTDataset rasterXSize="2" rasterYSize="2"><GeoTransform>0,10,0,20,0,-10</GeoTransform>'
        f'<VRTRasterBand dataType="Float32" band="1"><SimpleSource><SourceFilename>{source}</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("prefix", ["", "/vsicurl/"])
def test_addresses_are_not_fetched(address, reader, prefix):
    with pytest.raises(InputError, match="on a network"):
        READERS[reader](prefix + address)


def test_files_that_point_to_the_network_are_not_followed(address, tmp_path):
    link = {"type": "link", "properties": {"href": address, "type": "proj4"}}
    files = {
        "inner.vrt": ("dem", virtual(address)),
        "outer.vrt": ("dem", virtual(tmp_path / "inner.vrt")),
        "service.xml": ("dem", f"<GDAL_WMTS><GetCapabilitiesUrl>{address}</GetCapabilitiesUrl></GDAL_WMTS>"),
        "linked.geojson": ("shapes", json.dumps({"type": "FeatureCollection", "crs": link, "features": []})),
    }
    for name, (reader, text) in files.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match=r"network|as a link"):
            READERS[reader](tmp_path / name)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("content", [None, b"", bytes(range(256)), b"PK\x03\x04 cut short"])
@pytest.mark.parametrize("name", ["input.dat", "input.zip"])
def test_absent_empty_and_foreign_files_are_named(tmp_path, reader, content, name):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        READERS[reader](tmp_path / name)
