"""Putting the plugin into a QGIS profile, or into a zip."""

import configparser
import os
import re
import sys
import zipfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from geohydro.errors import InputError, suggest
from geohydro.io.safe_output import check_output, replacing

# Not "geohydro", which would hide the package itself from anyone who has put it into QGIS's Python.
PLUGIN_NAME = "geohydro_qgis"

_SOURCE = Path(__file__).parents[2] / "qgis_plugin"
_EXAMPLE = "examples/catchment_heights.py"


def find_profiles(
    profile: str | None = None, *, platform: str = sys.platform, environment: Mapping[str, str] = os.environ
) -> list[Path]:
    """The folders of a profile in QGIS 3 and QGIS 4, whichever are there.

    `profile` is a name or a folder. By default it is the one that QGIS starts with.
    """
    if profile and re.search(r"[/\\]", profile):
        folder = Path(profile).expanduser().absolute()
        if not folder.is_dir():
            raise InputError(
                f"The profile folder {folder} does not exist. In QGIS, find it with "
                "Settings > User Profiles > Open Active Profile Folder."
            )
        return [folder]
    homes = _profile_homes(platform, environment)
    # If QGIS has never run, it will adopt a new profile; QGIS 4 starts from a copy of QGIS 3's.
    homes = [home for home in homes if home.is_dir()] or homes[:1]
    if not profile:
        return [home / _starting_profile(home) for home in homes]
    if found := [home / profile for home in homes if (home / profile).is_dir()]:
        return found
    names = [folder.name for home in homes for folder in home.glob("*") if folder.is_dir()]
    hint = suggest(profile, names) if names else "Start QGIS once, or give the profile's folder."
    raise InputError(f"There is no QGIS profile named {profile!r} in {homes[0]}. {hint}")


def install_plugin(profile: Path, *, platform: str = sys.platform) -> Path:
    """Copy the plugin into a profile, switch it on, and return its folder.

    The example script goes among the user's scripts, unless a copy, perhaps adapted, is there already.
    """
    folder = profile / "python" / "plugins" / PLUGIN_NAME
    files = _plugin_files()
    for name, content in files.items():
        _write(folder / name, content)
    for module in folder.glob("*.py"):
        if module.name not in files:
            module.unlink()
    example = profile / "processing" / "scripts" / Path(_EXAMPLE).name
    if not example.exists():
        _write(example, files[_EXAMPLE])
    for settings in _settings_files(profile, platform):
        _write(settings, _enabled(settings.read_bytes() if settings.exists() else b""))
    return folder


def write_plugin_zip(path: Path, *, overwrite: bool) -> None:
    """Write the plugin for QGIS's Install from ZIP."""
    check_output(path, overwrite=overwrite, inputs=[])
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in _plugin_files().items():
            archive.writestr(f"{PLUGIN_NAME}/{name}", content)


def _profile_homes(platform: str, environment: Mapping[str, str]) -> list[Path]:
    if custom := environment.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom, "profiles")]
    home = Path(environment.get("HOME") or Path.home())
    data = {
        "win32": environment.get("APPDATA") or home / "AppData" / "Roaming",
        "darwin": home / "Library" / "Application Support",
    }.get(platform, environment.get("XDG_DATA_HOME") or home / ".local" / "share")
    return [Path(data, "QGIS", series, "profiles") for series in ("QGIS3", "QGIS4")]


def _starting_profile(home: Path) -> str:
    choices = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        choices.read(home / "profiles.ini", encoding="utf-8")
    except (configparser.Error, UnicodeError):
        return "default"
    # Since 3.32 QGIS reopens the last profile, unless its selection policy is 1, the default profile.
    uses_default = choices.get("core", "selectionPolicy", fallback="0") == "1"
    keys = ["defaultProfile"] if uses_default else ["lastProfile", "defaultProfile"]
    names = (choices.get("core", key, fallback="") for key in keys)
    return next((name for name in names if name and (home / name).is_dir()), "default")


def _settings_files(profile: Path, platform: str) -> list[Path]:
    if existing := sorted(profile.glob("*/QGIS[34].ini")):
        return existing
    series = "QGIS4" if profile.parent.parent.name == "QGIS4" else "QGIS3"
    return [profile / ("qgis.org" if platform == "darwin" else "QGIS") / f"{series}.ini"]


def _enabled(settings: bytes) -> bytes:
    """Add one line, and keep every other byte: Qt's INI dialect does not survive other parsers."""
    newline = b"\r\n" if b"\r\n" in settings else b"\n"
    entry = PLUGIN_NAME.encode() + b"=true" + newline
    section = re.search(rb"^\[PythonPlugins\]\r?\n(.*?)(?=^\[|\Z)", settings, re.MULTILINE | re.DOTALL)
    if section is None:
        return (settings + newline if settings else b"") + b"[PythonPlugins]" + newline + entry
    others = re.sub(rb"(?m)^%s *=.*\n?" % PLUGIN_NAME.encode(), b"", section[1])
    return settings[: section.start(1)] + entry + others + settings[section.end(1) :]


def _plugin_files() -> dict[str, bytes]:
    paths = [*sorted(_SOURCE.rglob("*.py")), _SOURCE / "icon.svg", _SOURCE / "metadata.txt"]
    files = {path.relative_to(_SOURCE).as_posix(): path.read_bytes() for path in paths}
    stamped = f"version={version('geohydro')}".encode()
    files["metadata.txt"] = files["metadata.txt"].replace(b"version=0", stamped)
    # Not resolved: a virtual environment's Python is a link to one that lacks its packages.
    files["interpreter.txt"] = sys.executable.encode()
    return files


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)
