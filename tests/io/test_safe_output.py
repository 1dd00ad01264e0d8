import errno
import os
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from geohydro.errors import InputError, OutputError
from geohydro.io.safe_output import check_output, replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, permissions or signals")

SLOW_WRITER = """
import signal, sys, time
from geohydro.io.safe_output import replacing
signal.signal(signal.SIGINT, signal.default_int_handler)
with replacing(sys.argv[1]) as temporary:
    temporary.write_text("half")
    print("writing", flush=True)
    time.sleep(60)
"""


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "results.gpkg"
    path.write_text("old")
    return path


def write(path, text):
    with replacing(path) as temporary:
        temporary.write_text(text)


def contents(folder):
    return {path.name: path.read_text() if path.is_file() else "folder" for path in folder.iterdir()}


@contextmanager
def slow_writer(path):
    command = [sys.executable, "-c", SLOW_WRITER, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout.readline() == "writing\n"
            yield process
        finally:
            process.kill()


def test_an_existing_file_needs_overwrite(old):
    with pytest.raises(InputError, match="--overwrite"):
        check_output(old, overwrite=False, inputs=[])
    check_output(old, overwrite=True, inputs=[old.with_suffix(".toml"), old.with_suffix(".shp"), Path()])
    assert contents(old.parent) == {"results.gpkg": "old"}


@posix
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_is_refused_under_any_name(old, link):
    other = old.with_name("other.gpkg")
    link(other, old)
    for output, source in [(other, old), (old, other), (old.parent / "new" / ".." / old.name, old)]:
        with pytest.raises(InputError, match="would replace the input"):
            check_output(output, overwrite=True, inputs=[source])


@pytest.mark.parametrize("name", ["outlets.dbf", "outlets.PRJ", "outlets.cpg"])
def test_a_shapefiles_parts_are_inputs_too(tmp_path, name):
    with pytest.raises(InputError, match="would replace the input"):
        check_output(tmp_path / name, overwrite=True, inputs=[tmp_path / "outlets.shp"])


def test_impossible_places_are_refused(old):
    with pytest.raises(InputError, match="is a folder"):
        check_output(old.parent, overwrite=True, inputs=[])
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_output(old / "deep" / "out.gpkg", overwrite=True, inputs=[])
    with pytest.raises(InputError, match=r"must end in \.gpkg"):
        check_output(old.with_suffix(".shp"), overwrite=True, inputs=[], suffix=".gpkg")
    with pytest.raises(InputError, match="Cannot write"):
        check_output(old.with_name("n" * 300), overwrite=True, inputs=[])


def test_a_folder_that_cannot_be_written_is_refused(tmp_path, monkeypatch):
    def deny(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "mkdir", deny)  # Permission bits would not stop root, who runs CI.
    with pytest.raises(InputError, match="do not have permission"):
        check_output(tmp_path / "out.gpkg", overwrite=False, inputs=[])


def test_a_database_being_edited_is_never_replaced(tmp_path):
    path = tmp_path / "results.gpkg"
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (x); INSERT INTO t VALUES (1);")
        with pytest.raises(InputError, match="being edited"):
            check_output(path, overwrite=True, inputs=[])
        with pytest.raises(OutputError, match=r"new result is in .*results-2\.gpkg"):
            write(path, "new")
    assert (tmp_path / "results-2.gpkg").read_text() == "new"
    with closing(sqlite3.connect(path)) as reader:
        assert reader.execute("SELECT x FROM t").fetchall() == [(1,)]
    check_output(path, overwrite=True, inputs=[])


def test_folders_are_made_by_writing_and_not_by_checking(tmp_path):
    path = tmp_path / "a" / "b" / "out.txt"
    check_output(path, overwrite=False, inputs=[])
    assert contents(tmp_path) == {}
    with ThreadPoolExecutor() as pool:
        pool.submit(write, path, "new").result()
    assert contents(path.parent) == {"out.txt": "new"}


@posix
def test_links_and_permissions_survive(old):
    old.chmod(0o640)
    link = old.with_name("link.gpkg")
    link.symlink_to(old)
    write(link, "new")
    assert (link.is_symlink(), old.read_text(), old.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_a_full_disk_is_named(old):
    with pytest.raises(OutputError, match=r"disk is full.*earlier file is unchanged"), replacing(old) as new:
        new.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(old.parent) == {"results.gpkg": "old"}


@posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_leaves_nothing(old, stop):
    with slow_writer(old) as process:
        process.send_signal(stop)
        assert process.wait(30) != 0
    assert contents(old.parent) == {"results.gpkg": "old"}


def test_a_killed_runs_leftovers_are_cleared_but_a_live_runs_are_not(old):
    with slow_writer(old):
        write(old.with_name("other.txt"), "other")
        assert len(contents(old.parent)) == 3
    assert old.read_text() == "old"
    write(old, "new")
    assert contents(old.parent) == {"results.gpkg": "new", "other.txt": "other"}
