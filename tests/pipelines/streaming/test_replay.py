import weakref

import apache_beam as beam
import numpy as np
import pyarrow as pa

from tests.transforms.streaming.script import at, minutes
from userldp.pipelines.runners.runner import beam_options
from userldp.pipelines.streaming import replay

played = []


def note(events):
    played.append((events["time"].cast(pa.int64()).to_pylist(), "count" in events.schema.names))


def test_a_log_in_any_order_is_played_closing_by_closing_and_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "_SPILLED_ROWS", 100)
    monkeypatch.setattr(replay, "_PLAYED_ROWS", 30)
    schedule = minutes(3, lateness=10)
    closings = [at(70), at(130), at(190)]
    edges = [closing + step for closing in closings for step in (-1, 0)]
    times = np.random.default_rng(0).permutation([*edges, *np.linspace(at(-60), at(300), 994, dtype=int)])
    alive = []

    def log():
        for part, own in enumerate(np.split(times, 20)):
            assert sum(batch() is not None for batch in alive) <= 4
            columns = {"time": pa.array(own, pa.timestamp("ms", "UTC"))}
            batch = pa.record_batch(columns | ({"count": np.ones(50)} if part % 5 == 0 else {}))
            alive.append(weakref.ref(batch))
            yield batch

    played.clear()
    with beam.Pipeline(options=beam_options([], streaming=True)) as pipeline:
        _ = pipeline | replay.Replay(log(), schedule, str(tmp_path)) | beam.Map(note)

    in_order = np.concatenate([own for own, _ in played])
    assert sorted(in_order) == sorted(times)
    assert (np.diff(np.searchsorted(closings, in_order, side="right")) >= 0).all()
    assert sum(len(own) for own, counted in played if counted) == 200
    assert max(len(own) for own, _ in played) < 60
