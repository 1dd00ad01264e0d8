"""Studies to start from: a commented one, and the sample."""

from importlib.resources import files
from pathlib import Path

from geohydro.errors import InputError
from geohydro.io.safe_output import check_output, replacing
from geohydro.workflows.report import check_report, report
from geohydro.workflows.results import RunResult
from geohydro.workflows.run import run

_POINT_FILES = (".shp", ".gpkg", ".geojson", ".kml", ".zip", ".csv")


def init(output: str | Path = "study.toml", *, overwrite: bool = False) -> Path:
    """Write a commented study file to fill in. A folder gets a ``study.toml``."""
    path = Path(output) if Path(output).suffix and not Path(output).is_dir() else Path(output) / "study.toml"
    check_output(path, overwrite=overwrite, inputs=())
    text = files("geohydro.study").joinpath("template.toml").read_text("utf-8")
    for role in ("outlets", "gauges"):
        there = [role + kind for kind in _POINT_FILES if path.with_name(role + kind).exists()]
        text = text.replace(f'"{role}.shp"', f'"{there[0]}"') if there else text
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")
    return path


def demo(output: str | Path, *, overwrite: bool = False) -> RunResult:
    """Copy the sample study to the folder `output`, run it into ``results.gpkg``, and write its report."""
    folder = Path(output)
    output = folder / "results.gpkg"
    check_output(output, overwrite=overwrite, inputs=())
    check_report(folder, overwrite=overwrite, inputs=[])
    copies = {folder / file.name: file.read_bytes() for file in _sample().iterdir() if file.is_file()}
    for path, content in copies.items():
        if not overwrite and path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(
                f"{path} exists and is not the sample's. Choose another folder, or pass --overwrite."
            )
    for path, content in copies.items():
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    result = run(folder / "study.toml", output=output, overwrite=overwrite)
    report(result, output=folder, overwrite=overwrite)
    return result


def _sample() -> Path:
    """A wheel carries the sample inside the package. A checkout has it beside the package."""
    package = Path(__file__).parent.parent
    beside = package.parent / "sample_gis" / "jacksboro"
    return package / "sample" if (package / "sample" / "study.toml").exists() else beside
