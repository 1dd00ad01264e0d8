"""Real, headless QGIS as Debian installs it, with a profile of its own."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

collect_ignore = ["in_qgis"]

SCRIPTS = Path(__file__).parent / "in_qgis"
SYSTEM_PATH = "/usr/bin:/bin"  # A virtual environment on the path would disable QGIS's own Python.


class Qgis:
    def __init__(self, program, home):
        self.program = program
        self.home = home
        self.environment = {
            "PATH": SYSTEM_PATH,
            "HOME": str(home),
            "LANG": "C.UTF-8",
            "XDG_RUNTIME_DIR": str(home),
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            **{key: value for key, value in os.environ.items() if key.startswith("NUMBA_")},
        }

    def _run(self, *command, **extra):
        environment = self.environment | extra
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)

    def process(self, *arguments, **environment):
        return self._run(self.program, *arguments, **environment)

    def script(self, name, *arguments, **environment):
        """Run a script of `in_qgis` in QGIS's Python, and return the JSON on its last line."""
        done = self._run("/usr/bin/python3", "-B", SCRIPTS / f"{name}.py", *arguments, **environment)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(scope="session")
def qgis(tmp_path_factory):
    # Debian's qgis_process is a wrapper that passes an option which the program itself refuses.
    found = (shutil.which(name, path=SYSTEM_PATH) for name in ("qgis_process.bin", "qgis_process"))
    program = next(filter(None, found), None)
    if program is None:
        pytest.skip("QGIS is not installed (Debian: qgis, python3-qgis, qgis-providers)")
    return Qgis(program, tmp_path_factory.mktemp("qgis"))
