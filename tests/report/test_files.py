import errno
import html
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

import geohydro

TITLE = "<script>document.title='run'</script> O'Brien"
NAMES = ("=1+1", "$x^$", "O'Brien", "_Río Ñuble", "../<b>$x^$", "a/b\\c &amp; {{ 7*7 }}")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def pdf_text(path):
    return "\n".join(page.extract_text() for page in PdfReader(path).pages)


def test_each_figure_is_a_300_dpi_png_and_an_svg_inside_the_folder(awkward_report):
    folder = awkward_report.html.parent
    assert len(awkward_report.figures) == 11
    assert len(contents(folder)) == 3 + 2 * 11
    for name, png in awkward_report.figures.items():
        assert re.fullmatch("[a-z0-9_-]+", name) and png.parent == folder / "figures"
        with Image.open(png) as image:
            assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01) and image.width > 1500
        assert ElementTree.parse(png.with_suffix(".svg")).getroot().tag.endswith("svg")


def test_the_page_needs_nothing_else_and_keeps_names_as_text(awkward_report):
    page = awkward_report.html.read_text(encoding="utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="([^"]*)"', page))
    assert "<script" not in page and "<b>" not in page
    assert all(name in html.unescape(page) for name in (TITLE, *NAMES))


def test_the_pdf_opens_with_the_warnings_and_keeps_names_as_text(awkward_report):
    pages = PdfReader(awkward_report.pdf).pages
    assert '<img src="x"> is wrong & wet' in pages[0].extract_text()
    assert sum(len(page["/Resources"].get("/XObject", ())) for page in pages) == 11
    text = pdf_text(awkward_report.pdf)
    assert all(words in text for words in (*NAMES, "Water balance", "curve_number", "dem.tif"))


def test_the_workbook_has_the_exact_numbers_and_no_formula(awkward, awkward_report):
    book = openpyxl.load_workbook(awkward_report.workbook)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert [cell.value for cell in book["thiessen"]["A"][1:]] == list(awkward.thiessen["gauge_id"])
    flows = pd.read_excel(awkward_report.workbook, "hydrographs", engine="calamine")
    pd.testing.assert_frame_equal(flows, awkward.hydrographs, check_dtype=False, rtol=1e-14)


def test_a_browser_shows_every_figure_and_fetches_nothing(awkward_report, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium")
    shutil.copy(awkward_report.html, tmp_path / "alone.html")
    (tmp_path / "probe.html").write_text(
        """<iframe src="alone.html" width="420" onload="
        const page = this.contentDocument;
        const shown = [...page.images].filter(image => image.naturalWidth > 1500);
        document.body.textContent = [page.title, shown.length, page.images.length,
            page.querySelectorAll('script, b').length, page.querySelector('.warnings').offsetHeight > 0,
            page.documentElement.scrollWidth <= 420,
            this.contentWindow.performance.getEntriesByType('resource').length].join('|')"></iframe>"""
    )
    flags = [
        "--headless",
        "--no-first-run",
        "--allow-file-access-from-files",
        *(
            f"--disable-{what}"
            for what in ("gpu", "quic", "sync", "background-networking", "component-update")
        ),
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to start as root without it.
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    seen = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert f"{TITLE}|11|11|0|true|true|0" in html.unescape(seen.stdout)


def test_a_report_is_replaced_only_when_asked_and_other_files_stay(bridge, changed, tmp_path):
    first = geohydro.report(bridge, output=tmp_path)
    edited = first.figures["flood_frequency_bridge604"].with_suffix(".svg")
    own = [tmp_path / "letter.txt", tmp_path / "figures" / "site.png", edited]
    for path in own:
        path.write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(geohydro.InputError, match=r"report\.html already exists"):
        geohydro.report(bridge, output=tmp_path)
    assert contents(tmp_path) == before
    geohydro.report(changed(bridge, frequency_curves=None), output=tmp_path, overwrite=True)
    assert set(before) - set(contents(tmp_path)) == {edited.with_suffix(".png")}
    assert all(path.read_text() == "mine" for path in own)
    assert first.html.read_bytes() != before[first.html]


def test_a_full_disk_leaves_the_earlier_report_whole(bridge, changed, tmp_path, monkeypatch):
    geohydro.report(changed(bridge, design_floods=None), output=tmp_path)
    before, write = contents(tmp_path), Path.write_bytes

    def fill_up(path, content):
        if path.suffix == ".svg":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(geohydro.OutputError, match="disk is full"):
        geohydro.report(bridge, output=tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_characters_that_the_typeface_lacks_come_from_another_or_are_named(bridge, changed, tmp_path):
    # The first is only in the STIX fonts that come with matplotlib. The second is not assigned in Unicode.
    notes = pd.DataFrame({"level": ["warning"], "message": ["\u2a01\u29c4 and \u0378"]})
    written = geohydro.report(changed(bridge, notes=notes, design_floods=None), output=tmp_path)
    assert "\u29c4" in pdf_text(written.pdf)
    (warning,) = written.warnings
    assert repr("\u0378") in warning


def test_the_command_writes_a_report_and_explains_bad_input(bridge, tmp_path):
    def report(*arguments):
        command = [sys.executable, "-m", "geohydro", "report", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    bridge.write(tmp_path / "bridge.gpkg")
    (tmp_path / "letter.gpkg").write_text("not a GeoPackage")
    status, said = report("letter.gpkg", "-o", "out")
    assert status == 2 and "not a GeoPackage" in said and not (tmp_path / "out").exists()
    status, said = report("bridge.gpkg", "-o", "bridge.gpkg", "--overwrite")
    assert status == 2 and "give a folder" in said
    status, said = report("bridge.gpkg", "-o", "out")
    assert status == 0 and "Bridge 604" in pdf_text(tmp_path / "out" / "report.pdf")
