import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms import trigger

from ldp import Budget, Domain, InputError, Method
from ldp.protocols import find_protocol, protocol_names
from ldp.protocols.method import Setting
from tests.transforms.support import collect
from userldp.pipelines.sample import SECTIONS, mean_histogram, sample_log
from userldp.transforms import Aggregate, EstimateHistogram, GroupByUser, Privatize, Shuffle, shuffle

DOMAIN = Domain(SECTIONS, other=False)
LOG = sample_log(users=20_000)
BUDGET = Budget(local_epsilon=2)


def error(shares, log=LOG):
    return np.abs(shares - mean_histogram(log)).sum() / 2


def released(elements, *arguments, streaming=False, **options):
    job = EstimateHistogram(DOMAIN, *arguments, shards=3, seed=1, **options)
    stamped = [(element, 0) for element in elements]
    return collect(
        lambda pipeline: windowed(pipeline, stamped, beam.window.FixedWindows(10)) | job, streaming=streaming
    )


@pytest.mark.parametrize("streaming", [False, True])
def test_batches_give_the_mean_users_histogram(streaming):
    """The TV here is 0.021 ± 0.005, and the uniform distribution's is 0.33."""
    (release,) = released(LOG.to_batches(100_000), BUDGET, streaming=streaming)
    assert release.guarantee == BUDGET.guarantee(20_000)
    assert error(release.estimate.shares) < 0.05
    assert not release.private


@pytest.mark.parametrize("name", protocol_names())
def test_every_protocol_runs_for_a_single_user(name):
    options = {"records_per_user": 4} if "records_per_user" in find_protocol(name).required else {}
    (release,) = released([("ann", "news"), ("ann", "food")], BUDGET, Method(name, **options))
    assert release.guarantee.users == 1
    assert release.estimate.shares.sum() == pytest.approx(1)


def test_the_steps_work_one_by_one():
    round = Method("one-record").start(Setting(DOMAIN.categories, 20_000, 2.0))
    (tally,) = collect(
        lambda pipeline: (
            pipeline
            | beam.Create([LOG])
            | GroupByUser(DOMAIN)
            | Privatize(round, seed=1)
            | Shuffle(seed=1)
            | Aggregate(round)
        )
    )
    assert tally.reports == 20_000
    assert error(round.decode(tally).shares) < 0.05


def windowed(pipeline, events, *arguments, **options):
    stamped = pipeline | beam.Create(events) | beam.MapTuple(beam.window.TimestampedValue)
    return stamped | beam.WindowInto(*arguments, **options)


def test_each_window_gets_its_own_release():
    events = [((user, "news"), 5) for user in range(30)] + [((user, "food"), 15) for user in range(20)]
    job = EstimateHistogram(DOMAIN, Budget(local_epsilon=40), Method("one-record"), min_users=2, seed=1)
    releases = collect(
        lambda pipeline: windowed(pipeline, [*events, ((1, "music"), 25)], beam.window.FixedWindows(10)) | job
    )
    found = {
        (
            release.window.start.timestamp(),
            release.guarantee.users,
            SECTIONS[release.estimate.shares.argmax()],
        )
        for release in releases
    }
    assert found == {(0, 30, "news"), (10, 20, "food")}


@pytest.mark.parametrize(
    ("windows", "options"),
    [
        (beam.window.FixedWindows(10), {"allowed_lateness": 5}),
        (beam.window.Sessions(10), {}),
        (
            beam.window.FixedWindows(10),
            {
                "trigger": trigger.AfterWatermark(early=trigger.AfterCount(1)),
                "accumulation_mode": trigger.AccumulationMode.DISCARDING,
            },
        ),
    ],
)
def test_windows_that_could_fire_twice_are_refused(windows, options):
    with pytest.raises(InputError, match="report twice"):
        collect(
            lambda pipeline: (
                windowed(pipeline, [((1, "news"), 0)], windows, **options) | EstimateHistogram(DOMAIN, BUDGET)
            )
        )


def test_nothing_is_released_if_a_report_goes_missing(monkeypatch):
    monkeypatch.setattr(shuffle, "_random_order", lambda count, random: np.arange(count - 1))
    with pytest.raises(RuntimeError, match="nothing is released"):
        released([(user, "news") for user in range(50)], BUDGET, Method("one-record"))
