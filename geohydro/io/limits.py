"""How large an input may be, and how much memory is left to hold it."""

import sys
from pathlib import Path

import psutil

MAX_CELLS = 2_000_000_000
"""Cells in a DEM, after any window and coarsening. Cells are numbered with 32-bit integers."""

BYTES_PER_CELL = 25
"""Memory that the terrain analysis needs for each cell of the DEM."""

MAX_STEPS = 20_000_000
"""Steps from the first to the last time of a rain record: 38 years of minutes."""

BYTES_PER_VALUE = 32
"""Memory needed for each step of each gauge while a rain record is put on a regular step."""

BYTES_PER_TABLE_BYTE = 25
"""Memory needed for each byte of a table's file while it is parsed."""


def available_memory() -> int:
    """Bytes this process can still take: the least that the machine, its cgroups and its limits allow."""
    return max(0, min(psutil.virtual_memory().available, *_under_limits(), *_under_cgroups(), sys.maxsize))


def shortfall(need: float, available: float) -> str:
    """The end of a sentence about something that needs too much memory."""
    return f"about {need / 1e9:,.2f} GB of memory, and {available / 1e9:,.2f} GB is available"


def _under_limits() -> list[int]:
    if sys.platform != "linux":
        return []
    process = psutil.Process()
    used = process.memory_info()
    caps = [(psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)]
    return [cap - taken for kind, taken in caps if (cap := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY]


def _under_cgroups(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> list[int]:
    """The room left in this process's control groups and their parents, in versions 1 and 2."""
    try:
        entries = [line.split(":", 2) for line in membership.read_text().splitlines()]
    except OSError:
        return []
    rooms = []
    for _, controllers, group in entries:
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            if not controllers:
                rooms += _room(root / folder, "memory.max", "memory.current", "")
            elif "memory" in controllers.split(","):
                rooms += _room(
                    root / "memory" / folder, "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
                )
    return rooms


def _room(folder: Path, limit: str, usage: str, prefix: str) -> list[int]:
    """Cached files count as used, but the kernel gives them up on demand."""
    try:
        room = int((folder / limit).read_text()) - int((folder / usage).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):  # no such group, or a limit of "max"
        return []
    return [room + sum(int(counts.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))]
