import functools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import apache_beam as beam
import pytest
from apache_beam.internal import pickler
from apache_beam.runners.worker import bundle_processor, statecache
from apache_beam.transforms import core, trigger, userstate, window
from apache_beam.typehints import decorators

from userldp.transforms.beam_internals.shortcuts import shortcuts

CHANGED = pickler, bundle_processor, statecache, core, trigger, userstate, decorators.IOTypeHints


class Stateful(beam.DoFn):
    TOTAL = userstate.CombiningValueStateSpec("total", sum)

    def process(self, element, total=beam.DoFn.StateParam(TOTAL)):  # noqa: B008
        yield element


@pytest.fixture
def inspected(monkeypatch):
    seen, inspect = [], userstate.get_dofn_specs
    monkeypatch.setattr(userstate, "get_dofn_specs", lambda dofn: seen.append(dofn) or inspect(dofn))
    return seen


def test_only_a_stateful_dofn_is_inspected_and_each_gets_its_own_answer(inspected):
    plain, stateful = beam.FlatMap(list).fn, Stateful()
    inspected.clear()
    with shortcuts(batch=True):
        answers = [userstate.is_stateful_dofn(dofn) for dofn in (plain, stateful, plain, stateful)]
    assert answers == [False, True, False, True]
    assert inspected == [stateful]


def test_parameters_are_read_as_beam_reads_them():
    def plain(first, /, second=2, *rest, named=3, **others): ...

    functions = [plain, functools.wraps(plain)(lambda *_: 0), functools.partial(plain, 1), len, list]
    functions += [Stateful().process, Stateful().setup, Stateful.from_callable]
    expected = list(map(core.get_function_args_defaults, functions))
    with shortcuts(batch=True):
        assert list(map(core.get_function_args_defaults, functions)) == expected


@pytest.mark.parametrize(
    ("windows", "merges"), [(window.FixedWindows(10), False), (window.Sessions(4), True)]
)
def test_windows_are_grouped_as_beam_groups_them(windows, merges):
    def grouped():
        values = [
            window.WindowedValue(time, time, windows.assign(window.WindowFn.AssignContext(time)))
            for time in map(window.Timestamp, (1, 25, 3, 11, 9))
        ]
        driver = trigger.create_trigger_driver(core.Windowing(windows), True)
        return driver.is_merging, sorted(
            driver.process_entire_key("key", values), key=lambda own: own.windows[0].end
        )

    _, expected = grouped()
    with shortcuts(batch=True):
        assert grouped() == (merges, expected)
    assert len(expected) == 3


def test_another_thread_is_left_alone(inspected):
    dofn = Stateful()
    with shortcuts(batch=True), ThreadPoolExecutor(1) as pool:
        assert all(pool.map(userstate.is_stateful_dofn, [dofn, dofn]))
    assert inspected == [dofn, dofn]


def test_beam_is_as_it_was_after_nested_blocks_and_a_failure():
    before = [dict(vars(owner)) for owner in CHANGED]
    with pytest.raises(ZeroDivisionError), shortcuts(batch=True), shortcuts(batch=True):
        raise ZeroDivisionError
    assert [dict(vars(owner)) for owner in CHANGED] == before


LEAN = """
import sys
from userldp.transforms.beam_internals.lean_import import import_beam
import_beam()
import pyarrow
pyarrow.array(["a"])  # it looks for pandas
print([name for name in ("pandas", "pymongo", "httplib2", "yaml") if sys.modules.get(name)])
from apache_beam.internal.http_client import get_new_http
from apache_beam.io.mongodbio import ReadFromMongoDB
print(type(get_new_http()).__module__)
"""


@pytest.mark.slow
def test_the_command_leaves_out_connectors_until_they_are_used():
    done = subprocess.run([sys.executable, "-c", LEAN], capture_output=True, text=True)
    assert done.stdout.split() == ["[]", "httplib2"], done.stderr
