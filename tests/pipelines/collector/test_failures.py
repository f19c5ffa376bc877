"""No acknowledged report is lost and none counts twice, whatever happens to the process or its disk."""

import http.client
import random
import resource
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.pipelines.collector.running import collecting, numbered, stored, write_plan

pytestmark = pytest.mark.slow
KILLS, DEVICES = 12, 16


def test_killed_under_load_again_and_again(plan):
    """Each sender has a report of their own, and sends it until it is acknowledged, and then once more."""
    plan, chance = write_plan(items=20_000), random.Random(1)
    acknowledged, cut_off = set(), []
    progress = list(range(DEVICES))

    def device(lane):
        try:
            while (number := progress[lane]) < 20_000:
                for sender in number, max(number - DEVICES, lane):
                    assert collector.send(str(sender), numbered(plan, sender)) == 204
                    acknowledged.add(numbered(plan, sender))
                    answers.release()
                progress[lane] += DEVICES
        except (OSError, http.client.HTTPException):
            cut_off.append(lane)

    for _ in range(KILLS):
        answers = threading.Semaphore(0)
        with ThreadPoolExecutor(DEVICES) as pool, collecting() as collector:
            devices = pool.map(device, range(DEVICES))
            for _ in range(chance.randrange(50, 250)):
                assert answers.acquire(timeout=60)
            time.sleep(chance.random() / 100)
        list(devices)
        kept = stored()
        assert acknowledged <= kept.keys()
        assert set(kept.values()) == {1}
    assert len(cut_off) == KILLS * DEVICES


def test_two_collectors_share_a_store_and_count_a_sender_once(plan):
    with collecting() as first, collecting() as second, ThreadPoolExecutor(8) as pool:
        calls = [(collector, number) for number in range(100) for collector in (first, second)]
        assert set(pool.map(lambda call: call[0].send(str(call[1]), numbered(plan, call[1])), calls)) == {204}
    assert stored() == {numbered(plan, number): 1 for number in range(100)}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit another process")
def test_a_store_that_cannot_grow_gives_503_and_loses_nothing(plan):
    with collecting() as collector:
        pid, size = collector.process.pid, Path("store/store.sqlite").stat().st_size
        unlimited = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, unlimited[1]))
        answers = (collector.send(str(number), numbered(plan, number)) for number in range(2000))
        taken, refusal = next((number, answer) for number, answer in enumerate(answers) if answer != 204)
        assert refusal == (503, "unavailable")
        assert taken > 0
        assert stored() == {numbered(plan, number): 1 for number in range(taken)}
        assert collector.send("0", numbered(plan, 0)) == 204
        resource.prlimit(pid, resource.RLIMIT_FSIZE, unlimited)
        assert collector.send(str(taken), numbered(plan, taken)) == 204
        collector.process.terminate()
        assert "reports are being refused" in collector.process.communicate(timeout=60)[1]
    assert stored() == {numbered(plan, number): 1 for number in range(taken + 1)}
