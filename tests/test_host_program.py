"""The library leaves the program that uses it as it found it: its logging, its Beam and its notebook."""

import ast
import logging
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import apache_beam as beam
import pytest
from apache_beam.runners.direct import transform_evaluator

from ldp import Budget, Domain, InputError, Method
from ldp.host_logging import sparing_host_logging
from tests.conftest import CHECKOUT
from tests.transforms.streaming.script import minutes
from userldp.pipelines.runners.runner import beam_options, running
from userldp.transforms import StreamHistograms

BEAM_INTERNALS = CHECKOUT / "transforms/beam_internals"
INTERNAL_MODULES = ("apache_beam.runners", "apache_beam.internal")
# Underscores that belong to the standard library's and librdkafka's public interfaces, or to notebooks'.
NOT_PRIVATE = (
    "os._exit",
    "argparse.",
    "KafkaError.",
    "codes._",
    "._fields",
    "._asdict",
    "._replace",
    "._repr_",
)

UNCONFIGURED_HOST = """
import logging, pyarrow, userldp
log = pyarrow.table({"user_id": range(50), "item": ["a"] * 50})
try:
    userldp.estimate(log, userldp.Domain(["b", "c"], other=False), local_epsilon=1)
except userldp.InputError:
    print(logging.root.handlers, logging.root.filters, logging.root.manager.disable)
from apache_beam.runners.direct.transform_evaluator import TransformEvaluatorRegistry as registry
userldp.StreamHistograms
print(registry._test_evaluators_overrides)
"""


def test_a_program_that_has_not_set_up_logging_still_can_and_sees_nothing_from_beam():
    done = subprocess.run([sys.executable, "-c", UNCONFIGURED_HOST], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[] [] 0\n{}\n", "")


def test_overlapping_jobs_leave_the_programs_logging_on(caplog):
    def settings():
        loggers = [logging.root, logging.getLogger("apache_beam.options.pipeline_options")]
        return [(log.level, log.handlers[:], log.filters[:], log.manager.disable) for log in loggers]

    def job(name):
        with running(beam_options([])):
            both_started.wait(60)
            logging.getLogger("host").warning(name)
            return settings()

    before, both_started = settings(), threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        assert [*pool.map(job, "ab"), settings()] == [before] * 3
    assert sorted(record.message for record in caplog.records if record.name == "host") == ["a", "b"]


def test_without_handlers_the_programs_warnings_still_show_once(monkeypatch, capsys):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.getLogger("handled"), "handlers", [logging.NullHandler()])
    first, second = sparing_host_logging(hide_beam=True), sparing_host_logging()
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    logging.basicConfig()
    logging.getLogger("host").warning("seen")
    logging.getLogger("handled").warning("handled elsewhere")
    second.__exit__(None, None, None)
    assert (capsys.readouterr().err, logging.root.handlers) == ("seen\n", [])


def test_a_job_in_ipython_never_asks_for_beams_dataframes(monkeypatch):
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: True))
    monkeypatch.setitem(sys.modules, "apache_beam.runners.interactive", None)
    with pytest.raises(ImportError):
        _ = beam.Pipeline(options=beam_options([])) | beam.Impulse()
    with running(beam_options([])) as pipeline:
        _ = pipeline | "Start" >> beam.Impulse()
    assert pipeline.applied_labels == {"Start"}


def stream():
    pipeline = beam.Pipeline(options=beam_options([], streaming=True))
    histograms = StreamHistograms(Domain(["a"]), Method("one-record"), Budget(local_epsilon=1), minutes(1))
    _ = pipeline | beam.Impulse() | beam.FlatMap(lambda _: []) | histograms
    return pipeline


def test_only_our_own_stream_is_mended():
    def step_for_pardo(pipeline):
        result = pipeline.run(test_runner_api=False)
        result.wait_until_finish()
        return result._executor._executor.transform_evaluator_registry._evaluators[beam.ParDo]

    ours, theirs = stream(), beam.Pipeline(options=beam_options([], streaming=True))
    _ = theirs | beam.Impulse()
    assert step_for_pardo(ours) is not transform_evaluator._ParDoEvaluator
    assert step_for_pardo(theirs) is transform_evaluator._ParDoEvaluator


def test_a_beam_that_cannot_be_mended_is_refused(monkeypatch):
    monkeypatch.delitem(sys.modules, "userldp.transforms.beam_internals.stream_evaluators", raising=False)
    monkeypatch.delattr(transform_evaluator, "_ParDoEvaluator")
    with pytest.raises(InputError, match="install the version of Beam"):
        stream().run(test_runner_api=False)


def private_uses(source, our_names=frozenset()):
    """Imports of Beam's inner modules, and underscored names that we do not define ourselves."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [prefix + alias.name for alias in node.names]
            from_beam = [name for name in names if name.startswith("apache_beam.")]
            found += [name for name in from_beam if name.startswith(INTERNAL_MODULES) or "._" in name]
        elif isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in our_names:
            found.append(ast.unparse(node))
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr", "setattr"):
            name = getattr(node.args[1], "value", None)
            if isinstance(name, str) and is_private(name) and name not in our_names:
                found.append(f".{name}")
    return [use for use in found if not any(allowed in use for allowed in NOT_PRIVATE)]


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def defined_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr if ast.unparse(node.value) == "self" else ""


def test_beams_private_names_are_used_in_one_folder():
    paths = [path for package in ("transforms", "pipelines") for path in (CHECKOUT / package).rglob("*.py")]
    sources = {path: path.read_text() for path in paths}
    ours = {name for source in sources.values() for name in defined_names(source)}
    uses = {path: found for path, source in sources.items() if (found := private_uses(source, ours))}
    assert {path: found for path, found in uses.items() if path.parent != BEAM_INTERNALS} == {}
    assert uses


@pytest.mark.parametrize(
    "line",
    [
        "from apache_beam.runners.direct import executor",
        "from apache_beam.options.pipeline_options import _BeamArgumentParser",
        "result._job_id",
        "hasattr(system, '_gcsIO')",
    ],
)
def test_each_way_to_a_private_name_is_seen(line):
    assert private_uses(line)
