"""Writing a file so that no failure can damage an input or the result of an earlier run."""

import errno
import os
import shutil
import signal
import socket
import sqlite3
import tempfile
import threading
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil

from geohydro.errors import InputError, OutputError

# Files that share an input's stem and are read with it: a shapefile's parts, a raster's georeferencing.
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".tfw", ".wld", ".hdr")
_PARTIAL = ".geohydro-partial-"
_ABANDONED_AFTER_S = 24 * 3600
_CLOSE_IT = "Close it there (in QGIS, remove its layers from the project)"


def check_output(path: str | Path, *, overwrite: bool, inputs: Iterable[Path], suffix: str = "") -> None:
    """Refuse, before any work is done, an output that cannot or must not be written.

    Give the `suffix` of a format that programs know by its name, such as ".gpkg".
    """
    path = Path(path)
    try:
        for source in map(Path, inputs):
            if _belongs_to(path, source):
                raise InputError(
                    f"The output {path} would replace the input {source}. Choose another name for the output."
                )
        if not path.name.lower().endswith(suffix) and not path.is_dir():
            raise InputError(f"The output's name must end in {suffix}. Write {path}{suffix}, for example.")
        if path.exists():
            _check_replaceable(path, overwrite)
        if journal := _journal(path):
            raise InputError(
                f"{path} is being edited in another program: {journal.name} lies beside it. {_CLOSE_IT}, "
                "or choose another name for the output."
            )
        _check_folder(path)
    except (OSError, RuntimeError) as error:  # pathlib reports a loop of links as a RuntimeError
        raise InputError(f"Cannot write {path}: {_reason(error)}. Choose another output.") from error


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary path to write to, and move that file to `path` if the block succeeds.

    Whatever ends the block early, even a kill, `path` stays as it was. If `path` is a link, the file
    that it points to is replaced.

    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with replacing(Path(folder, "new", "peak.txt")) as temporary:
    ...         _ = temporary.write_text("412")
    ...     Path(folder, "new", "peak.txt").read_text()
    '412'
    """
    target = Path(path).resolve()
    try:
        with _exit_on_terminate(), _workshop(target.parent) as folder:
            temporary = folder / target.name
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            _move_into_place(temporary, target)
    except (OSError, sqlite3.OperationalError) as error:
        raise write_failure(path, error) from error


def write_failure(path: str | Path, error: Exception) -> OutputError:
    """Put a failure to write `path` into plain words."""
    kept = " The earlier file is unchanged." if os.path.isfile(path) else ""  # noqa: PTH113 (never raises)
    return OutputError(f"Could not write {path}: {_reason(error)}.{kept}")


def _reason(error: Exception) -> str:
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "disk is full" in str(error):
        return "the disk is full. Free some space, or write to another disk"
    if isinstance(error, PermissionError):
        return "you do not have permission to write there"
    return (getattr(error, "strerror", None) or str(error)).rstrip(". ")


def _belongs_to(path: Path, source: Path) -> bool:
    """Whether `path` is the input or one of its sidecars, under any name."""
    parts = [source]
    for known in (source, source.resolve()):
        if known.name:
            parts += [known.with_suffix(end) for lower in _SIDECARS for end in (lower, lower.upper())]
    return any(_same_file(path, part) for part in parts)


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()


def _check_replaceable(path: Path, overwrite: bool) -> None:
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise InputError(f"The output {path} is {kind}. Give the name of a file.")
    if not overwrite:
        raise InputError(
            f"{path} already exists. Pass --overwrite (in Python, overwrite=True) to replace it, "
            "or choose another name."
        )
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Make it writable, or choose another name for the output.")
    if os.name == "nt":
        try:
            path.rename(path)  # Windows refuses this, as it would the replacement, while the file is open.
        except PermissionError as error:
            raise InputError(
                f"{path} is open in another program. {_CLOSE_IT}, or choose another name for the output."
            ) from error


def _check_folder(path: Path) -> None:
    """Try writing in the nearest folder that exists, since permission bits do not tell the whole story."""
    folder = next((parent for parent in path.resolve().parents if parent.exists()), None)
    if folder is None:
        raise InputError(f"Cannot write {path}: its drive does not exist. Choose another output.")
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: {folder} is a file, not a folder. Choose another output.")
    Path(tempfile.mkdtemp(prefix=_workshop_prefix(), dir=folder)).rmdir()


def _journal(path: Path) -> Path | None:
    """SQLite's record of edits to `path`, which it would replay into a replacement, corrupting it."""
    journals = (Path(f"{path.resolve()}{ending}") for ending in ("-wal", "-journal"))
    return next((journal for journal in journals if journal.exists()), None)


def _move_into_place(temporary: Path, target: Path) -> None:
    if _journal(target):
        raise _set_aside(temporary, target)
    if target.exists():
        with suppress(OSError):  # Some network shares have no permission bits.
            shutil.copymode(target, temporary)
    try:
        temporary.replace(target)
    except PermissionError as error:
        raise _set_aside(temporary, target) from error
    with suppress(OSError):  # Windows cannot open a folder, and does not need to.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _set_aside(temporary: Path, target: Path) -> OutputError:
    """Keep a finished result whose place was taken up while it was being computed."""
    names = (target.with_stem(f"{target.stem}-{number}") for number in count(2))
    spare = next(name for name in names if not name.exists() and not _journal(name))
    temporary.replace(spare)
    return OutputError(
        f"{target} is open in another program, so it was left unchanged. The new result is in {spare}."
    )


@contextmanager
def _workshop(parent: Path) -> Iterator[Path]:
    """A hidden folder on the target's own disk. It also catches any side files that a writer makes."""
    parent.mkdir(parents=True, exist_ok=True)
    for leftover in parent.glob(f"{_PARTIAL}*"):
        with suppress(OSError, ValueError):
            if _abandoned(leftover):
                shutil.rmtree(leftover)
    folder = Path(f"{parent / _workshop_prefix()}{os.urandom(4).hex()}")
    try:
        folder.mkdir()  # Not mkdtemp: on Windows the result would keep that folder's private permissions.
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _workshop_prefix() -> str:
    return f"{_PARTIAL}{_host()}-{os.getpid()}-"


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _abandoned(workshop: Path) -> bool:
    """Whether its process is gone. On a shared disk, another computer's can only be judged by age."""
    host, process, _ = workshop.name.removeprefix(_PARTIAL).split("-", 2)
    if host == _host() and not psutil.pid_exists(int(process)):
        return True
    return time.time() - workshop.stat().st_mtime > _ABANDONED_AFTER_S


@contextmanager
def _exit_on_terminate() -> Iterator[None]:
    """Let SIGTERM unwind the stack as Ctrl-C does, unless the program handles that signal itself."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return

    def leave(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
