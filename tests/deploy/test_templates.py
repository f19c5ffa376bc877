"""The templates' files agree with the commands. Nothing here needs the gcp extra."""

import json
import os
import re
import subprocess
import sys

import pytest

from deploy.dataflow.main import command_line, flags_of, main
from tests.conftest import CHECKOUT
from tests.deploy.templates import COMMANDS, DATAFLOW, FOLDER, IMAGE, launcher_words, parameters
from userldp.pipelines.cli.program import parse
from userldp.pipelines.runners.runner import beam_options, is_detached

LEFT_OUT = {
    "batch": {"runner", "seed", "ledger", "overwrite", "check"},
    "stream": {"runner", "seed", "kafka_config", "max_bad_share", "columns", "delimiter", "quoting"},
}
LISTS = {"by": ["a b", "c"], "by_domain": ["gs://d", "gs://e"], "range": [-5, 9], "bins": [-5, 0.5, 9]}
BATCH = {"log": "gs://bucket/events/*", "domain": "gs://bucket/domain.txt", "output": "gs://bucket/out"}


@pytest.mark.parametrize("template", COMMANDS)
def test_the_metadata_lists_the_command_s_flags(template):
    flags, listed = flags_of(COMMANDS[template]), parameters(template)
    assert not listed.pop("sdk_container_image").get("isOptional")
    assert listed.keys() == flags.keys() - LEFT_OUT[template]
    for name, parameter in listed.items():
        assert parameter.get("isOptional", False) != (flags[name].required or name == "output"), name
        assert (parameter.get("paramType") == "BOOLEAN") == (flags[name].nargs == 0), name
        if flags[name].choices:
            assert parameter["regexes"] == [f"^({'|'.join(flags[name].choices)})$"]


@pytest.mark.parametrize("template", COMMANDS)
def test_every_parameter_reaches_its_flag(template):
    flags = flags_of(COMMANDS[template])
    values = {}
    for number, name in enumerate(sorted(flags.keys() - LEFT_OUT[template] - LISTS.keys()), 1):
        flag = flags[name]
        free = number if flag.type else f"{name} = a, b"
        values[name] = True if flag.nargs == 0 else flag.choices[-1] if flag.choices else free
    joined = {name: ",".join(map(str, parts)) for name, parts in LISTS.items()}
    arguments = parse(command_line(launcher_words(**values, **joined)))
    values |= LISTS
    assert arguments.command == COMMANDS[template]
    assert {name: getattr(arguments, flags[name].dest) for name in values} == values
    runner = [f"--runner={arguments.runner}"] if getattr(arguments, "runner", None) else []
    options = beam_options([*runner, *arguments.beam_flags])
    assert is_detached(options)
    assert options.get_all_options()["sdk_container_image"] == IMAGE


@pytest.mark.parametrize(("text", "meant"), [("true", True), ("True", True), ("false", False), ("", False)])
def test_a_boolean_comes_as_text(text, meant):
    assert parse(command_line(launcher_words(**BATCH, assume_iid=text))).assume_iid is meant


@pytest.mark.parametrize(
    ("extra", "complaint"),
    [
        ({"assume_iid": "yes"}, "give true or false"),
        ({"local_epsilom": 1}, "unknown argument --local_epsilom"),
        ({"ledger": "budget.db"}, "a template cannot use --ledger"),
        ({"overwrite": "true"}, "a template cannot use --ledger, --overwrite"),
        ({"output": "out"}, "workers cannot reach out"),
        ({"log": "events.parquet"}, "workers cannot reach events.parquet"),
        ({"dataflow_service_options": "streaming_mode_at_least_once"}, "could report twice"),
    ],
)
def test_a_bad_launch_is_refused_before_anything_is_read(offline, capsys, extra, complaint):
    assert main(launcher_words(**BATCH | extra)) == 2
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize(("flags", "cure"), [(DATAFLOW, "--sdk_container_image"), (DATAFLOW[:3], "--temp_")])
def test_a_direct_launch_needs_an_image_and_a_bucket(offline, ldp, flags, cure):
    result = ldp("estimate", BATCH["log"], "--domain", BATCH["domain"], "--output", "out", *flags)
    assert (result.returncode, f"give {cure}" in result.stderr) == (2, True)


def test_the_image_is_built_from_files_that_are_there():
    text, allowed = (FOLDER / "Dockerfile").read_text(), (FOLDER / "Dockerfile.dockerignore").read_text()
    copied = [name for line in re.findall(r"^COPY (?!--)(.*) \S+$", text, re.M) for name in line.split()]
    assert [name for name in copied if not (CHECKOUT / name).exists()] == []
    assert re.findall(r"^!(.*)$", allowed, re.M) == copied
    (version,) = re.findall(r"BEAM_VERSION=(.*)", text)
    assert f"apache-beam=={version}" in (CHECKOUT / "constraints.txt").read_text().replace("_", "-").split()


@pytest.fixture
def launch(tmp_path):
    """Runs the script with stand-ins for docker and gcloud. Gives its status and their arguments."""
    for tool in "docker", "gcloud":
        (tmp_path / tool).write_text(
            f"#!{sys.executable} -S\nimport json, sys\nprint(json.dumps(sys.argv))\n"
        )
        (tmp_path / tool).chmod(0o755)
    settings = {"PROJECT": "a-project", "REGION": "us-central1", "IMAGE": IMAGE, "FOLDER": "gs://bucket/"}

    def run(*words, **changes):
        environment = {"PATH": f"{tmp_path}:{os.defpath}"} | settings | changes
        done = subprocess.run([FOLDER / "launch.sh", *words], env=environment, capture_output=True, text=True)
        return done.returncode, [json.loads(line)[1:] for line in done.stdout.splitlines()]

    return run


def after(flag, words):
    return words[words.index(flag) + 1]


def test_the_script_launches_what_it_built(launch):
    status, (build, push, *templates) = launch("build")
    assert (status, after("--tag", build), push) == (0, IMAGE, ["push", IMAGE])
    built = {call[3]: CHECKOUT / after("--metadata-file", call) for call in templates}
    source = "input=kafka://one:9092,two:9092/visits"
    for template in COMMANDS:
        status, (call,) = launch(template, source, "item_column=Page name", "--max-workers", "5")
        assert built[after("--template-file-gcs-location", call)] == FOLDER / f"{template}.json"
        assert (
            after("--parameters", call) == f"^~~^sdk_container_image={IMAGE}~~{source}~~item_column=Page name"
        )
        assert (status, call[-2:]) == (0, ["--max-workers", "5"])


def test_the_script_refuses_what_is_incomplete(launch):
    assert launch() == launch("batch", "oops") == launch("build", FOLDER="/tmp") == (2, [])
