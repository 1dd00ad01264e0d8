"""Running geohydro in its own Python, with progress and cancel."""

from __future__ import annotations

import os
import queue
import re
import subprocess
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException, QgsProcessingFeedback

PYTHON_SETTING = "GEOHYDRO_PYTHON"

# QGIS points these at its own libraries and data, which are not the versions that geohydro's expect.
_QGIS_VARIABLES = ("PYTHON", "PROJ_", "GDAL_", "GEOTIFF_", "OGR_", "QT_", "DYLD_", "__PYVENV_")
_PROGRESS = re.compile(r"progress: (.*?)(?: \((\d+)%\))?")
_SET_PYTHON = (
    "Run 'geohydro qgis install' again, or name the Python that has geohydro under "
    "Settings > Options > Processing > Providers > geohydro."
)


def run_geohydro(arguments: list[str], feedback: QgsProcessingFeedback) -> None:
    """Run one command, and raise with geohydro's own words if it fails or is cancelled."""
    python = _interpreter()
    feedback.pushCommandInfo(subprocess.list2cmdline(["geohydro", *arguments]))
    log = _Log(feedback)
    with _start(python, arguments) as process:
        try:
            for is_stderr, line in _lines(process, feedback):
                (log.stderr if is_stderr else log.stdout)(line)
        except BaseException:
            _stop(process)
            raise
    if process.returncode:
        raise QgsProcessingException(log.failure(python, process.returncode))
    for line in log.unexpected:
        feedback.pushConsoleInfo(line)


def _interpreter() -> Path:
    record = Path(__file__).with_name("interpreter.txt")
    recorded = record.read_text(encoding="utf-8") if record.is_file() else ""
    chosen = os.environ.get(PYTHON_SETTING) or ProcessingConfig.getSetting(PYTHON_SETTING) or recorded
    if not chosen.strip():
        raise QgsProcessingException(f"The plugin does not know where geohydro is. {_SET_PYTHON}")
    return Path(chosen.strip())


def _start(python: Path, arguments: list[str]) -> subprocess.Popen[str]:
    try:
        return subprocess.Popen(
            # -P keeps the working folder off the import path; -I would also hide a `pip install --user`.
            [str(python), "-P", "-u", "-X", "utf8", "-m", "geohydro", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env=_environment(python),
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        message = f"geohydro's Python, {python}, cannot be started: {error.strerror}. {_SET_PYTHON}"
        raise QgsProcessingException(message) from None


def _environment(python: Path) -> dict[str, str]:
    kept = {key: value for key, value in os.environ.items() if not key.upper().startswith(_QGIS_VARIABLES)}
    folders = kept.get("PATH", os.defpath).split(os.pathsep)
    if "OSGEO4W_ROOT" in kept:  # On Windows, libraries are found along PATH.
        root = Path(kept["OSGEO4W_ROOT"]).resolve()
        folders = [folder for folder in folders if root not in Path(folder).resolve().parents]
        folders.insert(0, str(python.parent / "Library" / "bin"))  # where conda keeps them
    return {**kept, "PATH": os.pathsep.join([str(python.parent), *folders])}


def _lines(process: subprocess.Popen[str], feedback: QgsProcessingFeedback) -> Iterator[tuple[bool, str]]:
    """Each line as it arrives, and whether it is from stderr. Looks for a cancel even while all is quiet."""
    arrivals: queue.Queue[tuple[bool, str] | None] = queue.Queue()

    def listen(stream: IO[str]) -> None:
        try:
            for line in stream:
                arrivals.put((stream is process.stderr, line.rstrip()))
        finally:
            arrivals.put(None)

    for stream in (process.stdout, process.stderr):
        threading.Thread(target=listen, args=[stream], daemon=True).start()
    open_streams = 2
    while open_streams:
        if feedback.isCanceled():
            raise QgsProcessingException("Cancelled. Nothing half-written was left behind.")
        try:
            arrival = arrivals.get(timeout=0.1)
        except queue.Empty:
            continue
        if arrival is None:
            open_streams -= 1
        else:
            yield arrival


def _stop(process: subprocess.Popen[str]) -> None:
    process.terminate()
    try:
        process.wait(3)
    except subprocess.TimeoutExpired:
        process.kill()


class _Log:
    """Passes the command's output on to QGIS, and keeps what would explain a failure."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self.feedback = feedback
        self.stages: list[str] = []
        self.error: list[str] = []
        self.unexpected: list[str] = []

    def stdout(self, line: str) -> None:
        if line.startswith("warning:"):
            self.feedback.pushWarning(line)
        elif "  " in line:  # A table's row stays aligned only in a fixed font, with no-break spaces.
            self.feedback.pushCommandInfo(line.replace(" ", "\u00a0"))
        else:
            self.feedback.pushInfo(line)

    def stderr(self, line: str) -> None:
        progress = _PROGRESS.fullmatch(line)
        if self.error or line.startswith("error: "):
            self.error.append(line)
        elif progress:
            self._advance(progress[1], int(progress[2] or 0) / 100)
        else:
            self.unexpected.append(line)

    def _advance(self, stage: str, fraction: float) -> None:
        """How many stages will come is unknown, so each takes a quarter of the bar that is left."""
        if self.stages[-1:] != [stage]:
            self.stages.append(stage)
            self.feedback.setProgressText(stage)
        left = 0.75 ** (len(self.stages) - 1) * (1 - fraction / 4)
        self.feedback.setProgress(100 * (1 - left))

    def failure(self, python: Path, status: int) -> str:
        if self.error:
            return "\n".join(self.error)[len("error: ") :]
        details = "\n".join(self.unexpected[-20:])
        if "No module named geohydro" in details or "Unknown option: -P" in details:
            return f"geohydro is not installed in {python}. {_SET_PYTHON}"
        if status < 0:
            return f"The system stopped geohydro (signal {-status}), perhaps for lack of memory.\n{details}"
        return f"geohydro stopped unexpectedly, with status {status}.\n{details}"
