import os

import pytest

from ldp.errors import InputError
from tests.pipelines.output.faults import before_each_step
from userldp.pipelines.publishing import check_writable, write_file, write_folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_file_stays_unless_it_is_to_be_replaced(tmp_path):
    path = tmp_path / "new" / "plan.json"
    assert write_file(path, "ε")
    assert not write_file(path, "other")
    assert contents(path.parent) == {"plan.json": "ε".encode()}
    assert write_file(path, iter([b"in ", b"chunks"]), overwrite=True)
    assert contents(path.parent) == {"plan.json": b"in chunks"}


def test_content_that_fails_midway_changes_nothing(tmp_path):
    def failing():
        yield b"half"
        raise InputError("bad record")

    write_file(tmp_path / "kept", b"whole")
    with pytest.raises(InputError):
        write_file(tmp_path / "kept", failing(), overwrite=True)
    for folder in tmp_path, tmp_path / "absent":
        with pytest.raises(InputError):
            write_folder(folder, {"kept": b"other", "more": failing()}, overwrite=True)
    assert contents(tmp_path) == {"kept": b"whole"}


def test_modes_follow_the_umask_unless_the_file_is_for_its_owner(tmp_path):
    earlier = os.umask(0o022)
    try:
        write_file(tmp_path / "letters", b"raw", owner_only=True)
        write_folder(tmp_path / "set", {"file": b""})
    finally:
        os.umask(earlier)
    modes = [(tmp_path / name).stat().st_mode & 0o777 for name in ("letters", "set", "set/file")]
    assert modes == [0o600, 0o755, 0o644]


def test_an_earlier_sets_extra_files_go_in_the_same_instant(tmp_path, monkeypatch):
    old = {"manifest": b"old", "part-0": b"old", "part-1": b"old", "mine": b"mine"}
    new = {"manifest": b"new", "part-0": b"new"}
    write_folder(tmp_path, old)
    views = []

    def look(_):
        views.append({name: (tmp_path / name).read_bytes() for name in old if (tmp_path / name).exists()})

    before_each_step(look, monkeypatch.setattr)
    write_folder(tmp_path, new, overwrite=True, obsolete="part-*")
    assert contents(tmp_path) == new | {"mine": b"mine"}
    assert old in views
    assert all(view in (old, contents(tmp_path)) for view in views)


def test_a_link_to_a_folder_is_written_through(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    write_folder(tmp_path / "link", {"file": b"text"})
    assert (tmp_path / "link").is_symlink()
    assert contents(tmp_path / "real") == {"file": b"text"}


def test_the_longest_names_can_be_written(tmp_path):
    assert write_folder(tmp_path / ("é" * 127), {"n" * 255: b""})


def test_a_link_that_leads_to_itself_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="cannot write to"):
        check_writable(tmp_path / "loop")


def test_a_pipe_is_never_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not a plain file"):
        write_file(tmp_path / "pipe", "text", overwrite=True)
    assert (tmp_path / "pipe").is_fifo()


def test_an_empty_path_is_not_the_working_folder():
    with pytest.raises(InputError, match="empty"):
        check_writable("")
