import csv
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pyarrow.csv
import pytest

from ldp.errors import InputError
from tests.conftest import CHECKOUT
from tests.releases import AWKWARD, made_up
from userldp.pipelines.publishing import check_destination, has_release, publish, read_release, release_table


@contextmanager
def without_privileges():
    """Permissions do not bind root."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_a_release_is_read_back_from_its_folder_or_its_file(tmp_path):
    release = made_up(AWKWARD)
    assert not has_release(tmp_path)
    assert publish(release, tmp_path)
    assert has_release(tmp_path)
    for path in tmp_path, tmp_path / "estimate.json":
        assert read_release(path).to_json() == release.to_json()


def test_the_working_folder_can_be_the_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_destination(".")
    publish(made_up(), ".")
    assert sorted(os.listdir()) == ["estimate.csv", "estimate.json", "report.html"]


def test_checking_leaves_nothing_behind(tmp_path):
    check_destination(tmp_path / "a" / "b" / "out")
    check_destination(tmp_path)
    assert os.listdir(tmp_path) == []


def test_a_release_is_replaced_only_on_request(tmp_path):
    publish(made_up(seed=1), tmp_path)
    with pytest.raises(InputError, match=r"already holds a release.*`overwrite=True`"):
        check_destination(tmp_path)
    check_destination(tmp_path, overwrite=True)
    assert publish(made_up(seed=2), tmp_path, overwrite=True)
    assert read_release(tmp_path).to_json() == made_up(seed=2).to_json()


@pytest.mark.parametrize("name", ["report.html", "estimate.csv"])
def test_someone_elses_file_of_the_same_name_is_kept(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        check_destination(tmp_path)
    with pytest.raises(InputError, match=name):
        publish(made_up(), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_folder_in_a_files_place_is_never_deleted(tmp_path):
    (tmp_path / "report.html" / "mine").mkdir(parents=True)
    with pytest.raises(InputError, match="is a folder"):
        check_destination(tmp_path, overwrite=True)
    with pytest.raises(OSError, match="Is a directory"):
        publish(made_up(), tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.rglob("*")] == ["report.html", "mine"]


@pytest.mark.parametrize("output", ["file", "file/out", "n" * 300, "absent/" + "n" * 300, "nul\0"])
def test_a_path_that_cannot_be_a_folder_is_found_first(tmp_path, output):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write to"):
        check_destination(f"{tmp_path}/{output}")
    assert os.listdir(tmp_path) == ["file"]


def test_permissions_are_found_first_and_only_the_outputs_own_are_needed():
    release = made_up()
    release._repr_html_()  # loads the page's parts, which another user may not be able to read
    with tempfile.TemporaryDirectory() as name:
        locked = Path(name)
        (locked / "open").mkdir()
        (locked / "open").chmod(0o777)
        locked.chmod(0o555)
        with without_privileges():
            for folder in locked, locked / "out":
                with pytest.raises(InputError, match="Permission denied"):
                    check_destination(folder)
            check_destination(locked / "open")
            assert publish(release, locked / "open")


def test_reading_names_what_is_wrong(tmp_path):
    with pytest.raises(InputError, match="there is no release at"):
        read_release(tmp_path)
    (tmp_path / "estimate.json").write_text(made_up().to_json()[:200])
    with pytest.raises(InputError, match=r"estimate\.json: not a release"):
        read_release(tmp_path)


def test_the_csv_holds_exactly_the_table(tmp_path):
    release = made_up(["a,b", 'say "hi"', "é", "-1", "(other)"])
    publish(release, tmp_path)
    table = release_table(release)
    assert pyarrow.csv.read_csv(tmp_path / "estimate.csv").cast(table.schema) == table


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_is_a_formula_whatever_separator_a_spreadsheet_takes(tmp_path, separator):
    labels = [
        *AWKWARD,
        "+1+1",
        "-1+1",
        " =1+1",
        "\t=1+1",
        "\r=1+1",
        'a;"=1+1',
        "a,=1+1",
        "＝1+1",
        "-1\n",
        "-1;=1",
    ]
    publish(made_up(labels, noise=1e-4), tmp_path)
    with open(tmp_path / "estimate.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert len(rows) == len(labels) + 1
    assert [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@＝"))] == []
    assert all(cell.isprintable() for row in rows for cell in row)


def test_a_local_release_loads_nothing_heavy(tmp_path):
    program = f"""
import sys
from userldp.pipelines.publishing import check_destination, format_release, publish
from tests.releases import made_up
check_destination({str(tmp_path)!r}), publish(made_up(), {str(tmp_path)!r}), format_release(made_up())
print(*{{"apache_beam", "pyarrow", "pandas", "scipy.stats", "dp_accounting"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=CHECKOUT, text=True).strip() == ""
