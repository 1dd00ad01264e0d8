"""Finding a user's file, and making sure that reading it stays on this computer."""

import html
import re
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

from geohydro.errors import InputError

_REMOTE = re.compile(
    r"(?i)\b(https?|ftps?|s3|gs|az):[/\\]|[/\\]vsi(curl|s3|gs|az|adls|oss|swift|webhdfs|hdfs)"
)
_WEB_SERVICE = re.compile(r"(?i)<(GDAL_WM[ST]|GDAL_WMTS|WCS_GDAL|OGRWFSDataSource|(\w+:)?\w*Capabilities)\b")
_VRT_SOURCE = re.compile(r"(?is)<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>(.*?)</")


def local_path(source: str | PathLike[str]) -> Path:
    """The path of a file or folder that exists here and draws on nothing remote."""
    if _REMOTE.search(str(source)):
        raise InputError(f"{source} is on a network. Download it, and give the path of the copy.")
    try:
        path = Path(source).expanduser()
        if not path.exists():
            raise InputError(f"{path} does not exist. {_similar(path)}")
        if path.is_file():
            if not path.stat().st_size:
                raise InputError(f"{path.name} is empty (0 bytes). Save or copy it again.")
            _refuse_remote_parts(path, set())
    except OSError as error:
        raise InputError(f"{source} cannot be opened: {error.strerror}.") from error
    return path


def _similar(path: Path) -> str:
    names = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, names, n=1, cutoff=0.75)
    return f"Did you mean {nearest[0]!r}?" if nearest else "Check the path."


def _refuse_remote_parts(path: Path, seen: set[Path]) -> None:
    """GDAL would follow a virtual file or a service description to the network."""
    seen.add(path.resolve())
    with path.open("rb") as file:
        start = file.read(2048).decode("latin-1")
    is_virtual = "<VRTDataset" in start or "<OGRVRTDataSource" in start
    parts = _VRT_SOURCE.findall(path.read_text("utf-8", "replace")) if is_virtual else []
    parts = [html.unescape(part).strip() for part in parts]
    if _WEB_SERVICE.search(start) or any(_REMOTE.search(part) for part in parts):
        raise InputError(f"{path.name} draws its data from a network. Save a local copy, and give its path.")
    for part in (path.parent / part for part in parts):
        if part.is_file() and part.resolve() not in seen:
            _refuse_remote_parts(part, seen)
