"""Programs written against the first release keep working, also beside packages of the user's own."""

import importlib
import inspect
import json
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ldp.former_names import MOVED
from tests.conftest import CHECKOUT
from tests.pipelines.test_help import parser_of, parsers_below
from tests.test_docs import BLOCK
from userldp.pipelines.sample import write_sample

INTERFACE = json.loads((CHECKOUT / "tests/fixtures/interface-v1.json").read_text())
_, *SECTIONS = re.split(r"^## (.*)$", (CHECKOUT / "tests/fixtures/examples-v1.md").read_text(), flags=re.M)
EXAMPLES = dict(zip(SECTIONS[::2], SECTIONS[1::2], strict=True))


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_released_name_takes_its_arguments(name):
    """In the fixture, a star marks an argument that could only be given by keyword."""
    found, arguments = pkgutil.resolve_name(name), INTERFACE["names"][name].split()
    if arguments:
        signature = inspect.signature(found)
        positional = [argument for argument in arguments if not argument.startswith("*")]
        assert list(signature.parameters)[: len(positional)] == positional
        signature.bind(*positional, **{argument[1:]: None for argument in arguments[len(positional) :]})


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_released_command_has_its_flags(command):
    top, *action = command.split()
    parser = parsers_below(parser_of(top))[action[0]] if action else parser_of(top)
    assert set(INTERFACE["flags"][command].split()) <= set(parser._option_string_actions)


def test_a_former_module_is_the_present_one_and_no_copy():
    pairs = MOVED | {"transforms.group": "userldp.transforms.group"}
    assert [
        old for old, new in pairs.items() if importlib.import_module(old) is not importlib.import_module(new)
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", EXAMPLES)
def test_the_released_examples_run(page, ldp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    write_sample(tmp_path)
    names = {}
    for language, code in BLOCK.findall(EXAMPLES[page]):
        lines = code.replace("\\\n", "").splitlines()
        if language == "python":
            exec(code, names)
        elif all(line.startswith("ldp ") for line in lines):  # in this process, to spare Beam's import
            for line in lines:
                result = ldp(*shlex.split(line)[1:])
                assert result.returncode == 0, result.stderr
        else:
            subprocess.run(["bash", "-euc", code], check=True)


def run_python(code, folder, *later):
    """`later` folders come after the installed packages, as a project in an editable install does."""
    program = f"import sys; sys.path += {list(map(str, later))!r}\n{code}"
    result = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("files", [("__init__.py", "ledger.py"), ("ledger.py",)])
def test_a_users_own_packages_win(tmp_path, files, is_first):
    project = tmp_path / "project"
    for package in "pipelines", "transforms":
        (project / package).mkdir(parents=True)
        for name in files:
            (project / package / name).write_text("OWNER = 'user'")
    code = (
        "import userldp, pipelines.ledger, transforms.ledger\n"
        "print(pipelines.ledger.OWNER, transforms.ledger.OWNER, userldp.Ledger.__name__)"
    )
    assert run_python(code, *([project] if is_first else [tmp_path, project])) == "user user Ledger"


def test_the_former_names_work_outside_the_checkout_and_beside_a_folder_without_code(tmp_path):
    (tmp_path / "pipelines").mkdir()
    (tmp_path / "pipelines/nightly.yaml").touch()
    code = "import userldp; from pipelines.ledger import Ledger; print(Ledger is userldp.Ledger)"
    assert run_python(code, tmp_path) == "True"
    for folder in tmp_path, CHECKOUT:
        shown = subprocess.run([sys.executable, "-m", "pipelines", "--help"], cwd=folder, capture_output=True)
        assert shown.stdout.startswith(b"usage: ldp")


@pytest.mark.slow
def test_a_job_runs_in_a_project_with_packages_of_the_former_names(sample, tmp_path):
    for package in "pipelines", "transforms":
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text(
            "raise SystemExit('the job imported a package of the user')"
        )
    path = os.pathsep.join([".", os.environ.get("PYTHONPATH", "")])
    words = "estimate", "events.parquet", "--domain", "domain.txt", "--output", "out", "--local-epsilon", "1"
    subprocess.run(
        [Path(sys.executable).with_name("ldp"), *words], env=os.environ | {"PYTHONPATH": path}, check=True
    )
    assert (tmp_path / "out/estimate.json").exists()
