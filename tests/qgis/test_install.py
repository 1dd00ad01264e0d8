import ast
import configparser
import sys
import zipfile
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from geohydro.cli.qgis import app
from geohydro.errors import InputError
from geohydro.io.qgis.install import find_profiles, install_plugin


@pytest.mark.parametrize(
    ("platform", "variable", "profiles", "settings"),
    [
        ("linux", "HOME", ".local/share/QGIS/QGIS3/profiles", "QGIS"),
        ("linux", "XDG_DATA_HOME", "QGIS/QGIS3/profiles", "QGIS"),
        ("linux", "QGIS_CUSTOM_CONFIG_PATH", "profiles", "QGIS"),
        ("darwin", "HOME", "Library/Application Support/QGIS/QGIS3/profiles", "qgis.org"),
        ("win32", "APPDATA", "QGIS/QGIS3/profiles", "QGIS"),
    ],
)
def test_each_system_has_its_own_place(tmp_path, platform, variable, profiles, settings):
    [profile] = find_profiles(platform=platform, environment={variable: str(tmp_path)})
    assert profile == tmp_path / profiles / "default"
    folder = install_plugin(profile, platform=platform)
    assert (folder / "interpreter.txt").read_text() == sys.executable
    assert (profile / settings / "QGIS3.ini").read_text() == "[PythonPlugins]\ngeohydro_qgis=true\n"


def test_profiles_are_found_in_qgis_3_and_4(tmp_path):
    def find(profile=None):
        return find_profiles(profile, platform="win32", environment={"APPDATA": str(tmp_path)})

    three, four = (tmp_path / "QGIS" / series / "profiles" for series in ("QGIS3", "QGIS4"))
    for folder in (three / "rivers", three / "default", four / "default", four / "dams"):
        folder.mkdir(parents=True)
    (three / "profiles.ini").write_text("[core]\ndefaultProfile=rivers\n")
    (four / "profiles.ini").write_text("[core]\ndefaultProfile=default\nlastProfile=dams\n")
    assert find() == [three / "rivers", four / "dams"]
    assert find("dams") == find(str(four / "dams")) == [four / "dams"]
    install_plugin(four / "dams", platform="win32")
    assert (four / "dams" / "QGIS" / "QGIS4.ini").exists()
    with pytest.raises(InputError, match="Did you mean 'rivers'"):
        find("river")
    with pytest.raises(InputError, match="does not exist"):
        find(str(tmp_path / "nowhere"))


def test_installing_again_keeps_the_users_settings_and_script(tmp_path):
    settings = tmp_path / "QGIS" / "QGIS3.ini"
    settings.parent.mkdir()
    before = b"[UI]\r\nstate=@ByteArray(\\0\xff%)\r\n[PythonPlugins]\r\ngeohydro_qgis=false\r\nx=true\r\n[Z]"
    settings.write_bytes(before)
    folder = install_plugin(tmp_path)
    script = tmp_path / "processing" / "scripts" / "catchment_heights.py"
    script.write_text("adapted")
    (folder / "retired.py").touch()
    install_plugin(tmp_path)
    assert settings.read_bytes() == before.replace(b"false", b"true")
    assert script.read_text() == "adapted"
    assert not (folder / "retired.py").exists()


def test_the_zip_holds_a_plugin_for_old_and_new_qgis(tmp_path):
    arguments = ["install", "--zip", str(tmp_path / "plugin.zip")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert "already exists" in str(CliRunner().invoke(app, arguments).exception)
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    metadata = configparser.ConfigParser()
    metadata.read_string(files["geohydro_qgis/metadata.txt"])
    assert metadata["general"]["version"] == version("geohydro")
    assert metadata["general"]["qgisMaximumVersion"] == "4.99"

    trees = [ast.parse(text, feature_version=(3, 8)) for name, text in files.items() if name.endswith(".py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {
        "qgis",
        "processing",
        "osgeo",
    }
