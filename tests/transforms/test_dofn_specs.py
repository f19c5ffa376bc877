from concurrent.futures import ThreadPoolExecutor

import apache_beam as beam
import pytest
from apache_beam.transforms import userstate

from userldp.transforms.beam_internals.dofn_specs import inspecting_once


class Stateful(beam.DoFn):
    TOTAL = userstate.CombiningValueStateSpec("total", sum)

    def process(self, element, total=beam.DoFn.StateParam(TOTAL)):  # noqa: B008
        yield element


@pytest.fixture
def inspected(monkeypatch):
    seen, inspect = [], userstate.get_dofn_specs
    monkeypatch.setattr(userstate, "get_dofn_specs", lambda dofn: seen.append(dofn) or inspect(dofn))
    return seen


def test_each_dofn_is_inspected_once_and_gets_its_own_answer(inspected):
    plain, stateful = beam.DoFn(), Stateful()
    with inspecting_once():
        answers = [userstate.is_stateful_dofn(dofn) for dofn in (plain, stateful, plain, stateful)]
    assert answers == [False, True, False, True]
    assert inspected == [plain, stateful]


def test_another_thread_is_left_alone(inspected):
    dofn = Stateful()
    with inspecting_once(), ThreadPoolExecutor(1) as pool:
        assert all(pool.map(userstate.is_stateful_dofn, [dofn, dofn]))
    assert inspected == [dofn, dofn]


def test_beam_is_as_it_was_after_nested_blocks_and_a_failure():
    before = userstate.get_dofn_specs
    with pytest.raises(ZeroDivisionError), inspecting_once(), inspecting_once():
        raise ZeroDivisionError
    assert userstate.get_dofn_specs is before
