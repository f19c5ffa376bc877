"""The example notebook, in a real kernel."""

import json
import os
import sys
import sysconfig
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import CHECKOUT


def packages_without(name, folder):
    """A copy, made of links, of all that is installed but one package."""
    folder.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not entry.name.startswith(name):
            (folder / entry.name).symlink_to(entry)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("has_pandas", [True, False])
def test_the_notebook_runs(has_pandas, tmp_path, monkeypatch):
    packages = sysconfig.get_path("purelib") if has_pandas else packages_without("pandas", tmp_path / "site")
    kernel = {
        "argv": [sys.executable, "-S", "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "env": {"PYTHONPATH": os.pathsep.join([str(CHECKOUT / "deploy/package"), str(packages)])},
        "display_name": "test",
        "language": "python",
    }
    (tmp_path / "kernels/test").mkdir(parents=True)
    (tmp_path / "kernels/test/kernel.json").write_text(json.dumps(kernel))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(CHECKOUT / "examples/first_release.ipynb", as_version=4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("import importlib.util\nbool(importlib.util.find_spec('pandas'))")
    )
    NotebookClient(
        notebook, kernel_name="test", timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    results = [output["data"] for output in outputs if output.output_type == "execute_result"]
    assert results[-1]["text/plain"] == str(has_pandas)
    assert sum("<iframe" in result.get("text/html", "") for result in results) == 2
    assert any(result["text/plain"].startswith("Users: 20,000") for result in results)
    complaints = "".join(output["text"] for output in outputs if output.get("name") == "stderr")
    assert [line for line in complaints.splitlines() if not line.startswith("ldp: ")] == []
