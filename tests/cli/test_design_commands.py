import typer
from typer.testing import CliRunner

from geohydro.cli import analyse, design


def lines_of(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def test_design_shows_each_caveat_beside_its_number(samples, tmp_path):
    study, methods = samples / "bridge604" / "study.toml", 'design.methods=["cwc", "inglis"]'
    lines = lines_of(design.command, study, "-o", tmp_path / "out.gpkg", "--set", methods)
    assert "Peak flows in cfs:" in lines
    assert "bridge604 cwc 44,835.3 -" in lines
    assert "bridge604 inglis - 79,071.5 [1]" in lines
    assert any(line.startswith("[1] Outside its region") for line in lines)
    assert (tmp_path / "out.gpkg").exists()


def test_analyse_needs_no_study_file_and_speaks_us_units(tmp_path):
    keys = ["units=us", "water_yield.rain_in=40", "water_yield.runoff_coefficient=0.25"]
    lines = lines_of(analyse.command, "-o", tmp_path / "out.gpkg", *(f"--set=analysis.{key}" for key in keys))
    assert "outlet yield by rain in runoff in caveats" in lines
    assert "outlet runoff_coefficient 40.0 10.0 [1]" in lines
