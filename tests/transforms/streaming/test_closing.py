"""The stateful step on hand-made state, for what the embedded runner cannot stage: a restore."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from apache_beam.pvalue import TaggedOutput

from ldp.domain import Domain
from ldp.errors import InputError
from tests.transforms.streaming.script import at, minutes
from userldp.transforms.streaming.closing import CloseWindowsFn, ShardClosed, to_bytes
from userldp.transforms.streaming.stream_histograms import UserHistograms

DOMAIN = Domain(["a", "b"])


class Cell:
    """Stands in for a value in state, and for a timer."""

    value = None

    def read(self):
        return self.value

    def write(self, value):
        self.value = value

    set = write


class Bag(list):
    add = list.append

    def read(self):
        return iter(self)


def step(schedule=None, domain=DOMAIN, shards=4):
    return CloseWindowsFn(schedule or minutes(3), UserHistograms(domain), shards)


@pytest.fixture
def saved():
    """A shard's state with one user in the first window and two in the second."""
    state = {"summaries": Bag(), "sizes": Cell(), "position": Cell(), "close": Cell()}
    records = {"user": [1, 1, 2], "code": np.zeros(3, np.int32), "time": [at(1), at(61), at(62)]}
    assert list(step().process((0, to_bytes(pa.record_batch(records))), **state)) == []
    return state


def fire(closer, state, now=None):
    outputs = closer.close_window(0, now or state["close"].value, **state)
    return [output.value for output in outputs if isinstance(output, TaggedOutput)]


def test_closing_forgets_a_window_and_keeps_the_next(saved):
    assert fire(step(), saved) == [ShardClosed(0, 1)]
    assert {window for window, _ in saved["summaries"]} == {1}
    assert fire(step(), saved) == [ShardClosed(1, 2)]
    assert saved["summaries"] == []


def test_a_timer_that_comes_twice_does_not_close_the_next_window(saved):
    first = saved["close"].value
    fire(step(), saved)
    assert fire(step(), saved, now=first) == []
    assert fire(step(), saved) == [ShardClosed(1, 2)]


def test_a_window_published_after_the_savepoint_is_dropped(saved):
    restored = step(replace(minutes(3), released=frozenset({0})))
    assert fire(restored, saved) == []
    assert fire(restored, saved) == [ShardClosed(1, 2)]


@pytest.mark.parametrize(
    "change",
    [{"shards": 5}, {"domain": Domain(["b", "a"])}, {"schedule": minutes(4)}, {"schedule": minutes(3, 1)}],
)
def test_state_saved_under_other_settings_is_refused(saved, change):
    with pytest.raises(InputError, match="saved state"):
        fire(step(**change), saved)
