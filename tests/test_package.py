import ast
import importlib
import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import CHECKOUT

PACKAGES = ("ldp", "transforms", "pipelines")
FORBIDDEN = {
    "ldp": {"transforms", "pipelines", "apache_beam", "pyarrow", "pandas"},
    "transforms": {"pipelines"},
    "pipelines": set(),
}


def imports(source):
    nodes = list(ast.walk(ast.parse(source)))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    return {name.removeprefix("userldp.").partition(".")[0] for name in names}


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_flow_one_way(package):
    forbidden = FORBIDDEN[package] | {"tests", "benchmarks"}
    found = {path: imports(path.read_text()) & forbidden for path in (CHECKOUT / package).rglob("*.py")}
    assert len(found) > 5
    assert {path: names for path, names in found.items() if names} == {}


def test_an_import_inside_a_function_is_seen():
    assert imports("def f():\n    from userldp.pipelines.cli import main\n    import apache_beam.io") == {
        "pipelines",
        "apache_beam",
    }


@pytest.mark.parametrize("package", [*PACKAGES, "userldp"])
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert [getattr(module, name).__name__ for name in module.__all__] == module.__all__


@pytest.mark.parametrize(
    "words", [["--help"], ["estimate", "--help"], ["account", "--users=9", "--local-epsilon=1"]]
)
def test_help_and_accounting_do_not_start_beam(words):
    command = [sys.executable, "-X", "importtime", "-m", "userldp", *words]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "userldp.pipelines.cli" in result.stderr
    assert "apache_beam" not in result.stderr


@pytest.mark.parametrize("route", ["wheel", "git"])
@pytest.mark.slow
def test_it_installs_and_runs_outside_the_checkout(sample, tmp_path, route):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(CHECKOUT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(CHECKOUT / "deploy/package", source / "deploy/package", symlinks=True)
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(CHECKOUT / name, source)

    def run(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout

    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index", "--no-build-isolation")
    if route == "wheel":
        run(*pip, "wheel", *offline, source)
        (requirement,) = tmp_path.glob("userldp-*.whl")
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
        for step in ("init",), ("add", "."), ("commit", "-m", "Source"):
            run("git", *identity, *step, cwd=source)
        requirement = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--target", site, requirement)

    def files(folder):
        return {path.relative_to(folder) for path in folder.rglob("*.*") if path.suffix != ".pyc"}

    for package, home in zip(PACKAGES, ("ldp", "userldp/transforms", "userldp/pipelines"), strict=True):
        assert files(site / home) == files(source / package)
    installed = os.environ | {"PYTHONPATH": str(site)}
    assert run(sys.executable, "-c", "import ldp; print(ldp.__file__)", env=installed).startswith(str(site))
    assert run(sys.executable, site / "bin/ldp", "--version", env=installed).startswith("userldp 0.")
    flags = "--domain", "domain.txt", "--output", "out", "--local-epsilon", "1"
    run(sys.executable, site / "bin/ldp", "estimate", "events.parquet", *flags, env=installed)
    assert json.loads((tmp_path / "out/estimate.json").read_text())["privacy"]["users"] == 3000
