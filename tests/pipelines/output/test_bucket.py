import inspect
import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from ldp.errors import InputError
from tests.pipelines.output.mock_store import CloudError, Killed, PlainSystem, Store, Writer
from tests.pipelines.output.test_faults import NAMES, seen
from tests.releases import day, made_up
from userldp.pipelines import publishing as output
from userldp.pipelines.publishing.bucket import LEASE_SECONDS


@pytest.fixture
def store(monkeypatch):
    monkeypatch.setattr(PlainSystem, "store", Store())
    return PlainSystem.store


@pytest.fixture(params=["mockplain", "mockconditional"])
def folder(request, store):
    return f"{request.param}://bucket/out"


@pytest.fixture
def draws(tmp_path):
    """The files of three releases, as they are on a disk."""
    for seed in 1, 2, 3:
        output.publish(made_up(seed=seed), tmp_path / str(seed))
    return [seen(tmp_path / str(seed)) for seed in (1, 2, 3)]


def under(objects, folder):
    prefix = folder + "/"
    return {path.removeprefix(prefix): data for path, data in objects.items() if path.startswith(prefix)}


def draws_in(objects, draws):
    """Which draws any object holds a file of, whatever its name."""
    return {number for number, draw in enumerate(draws) if set(draw.values()) & set(objects.values())}


def fail_from(store, step, failure):
    steps = itertools.count()

    def strike(path):
        if next(steps) >= step:
            raise failure

    store.before_change = strike


def restart(store):
    store.before_change = lambda path: None
    store.clock += LEASE_SECONDS + 1


def test_a_bucket_gets_the_same_files_as_a_disk(store, folder, draws):
    output.check_destination(folder)
    assert store.objects == {}
    assert output.publish(made_up(seed=1), folder + "/")
    assert not output.publish(made_up(seed=2), folder)
    assert under(store.objects, folder) == draws[0]
    assert output.read_release(folder).to_json() == made_up(seed=1).to_json()
    with pytest.raises(InputError, match="already holds a release"):
        output.check_destination(folder)


@pytest.mark.parametrize("failure", [Killed(), CloudError(503)])
def test_a_retry_after_a_fault_at_any_step_never_shows_a_second_draw(store, folder, draws, failure):
    winners = set()
    for step in range(16):
        store.objects, store.history = {}, []
        fail_from(store, step, failure)
        with suppress(Killed, OSError):
            output.publish(made_up(seed=1), folder)
        restart(store)
        won = output.publish(made_up(seed=2), folder)
        winners.add(won)
        assert under(store.objects, folder) == draws[won]
        assert set().union(*(draws_in(objects, draws) for objects in store.history)) == {won}
    assert winners == {False, True}


def test_an_overwrite_killed_at_any_step_never_mixes_and_is_finished_by_the_next_run(store, folder, draws):
    endings = []
    for step in range(18):
        output.publish(made_up(seed=1), folder, overwrite=True)
        store.change(f"{folder}/notes.txt", b"mine")
        fail_from(store, step, Killed())
        with suppress(Killed):
            output.publish(made_up(seed=2), folder, overwrite=True)
        restart(store)
        assert output.has_release(folder)
        files = under(store.objects, folder)
        assert files.pop("notes.txt") == b"mine"
        endings.append(draws.index(files))
    assert set(endings) == {0, 1}
    for objects in store.history:
        named = {name: data for name, data in under(objects, folder).items() if name in NAMES}
        assert len(draws_in(named, draws)) <= 1
        assert not named or "estimate.json" in named


def test_an_upload_cut_short_is_never_committed(store, monkeypatch):
    def write_half(self, data):
        if data:
            super(Writer, self).write(data[: len(data) // 2])
            raise CloudError(507)

    monkeypatch.setattr(Writer, "write", write_half)
    with pytest.raises(OSError, match="cannot write mockplain://bucket/out: status 507"):
        output.publish(made_up(), "mockplain://bucket/out")
    assert store.objects == {}


def test_of_racing_writers_one_wins(store, folder, draws):
    for _ in range(4):
        store.objects, store.history = {}, []
        with ThreadPoolExecutor(3) as threads:
            verdicts = list(threads.map(lambda seed: output.publish(made_up(seed=seed), folder), (1, 2, 3)))
        assert sorted(verdicts) == [False, False, True]
        assert under(store.objects, folder) == draws[verdicts.index(True)]
        assert set().union(*(draws_in(objects, draws) for objects in store.history)) == {verdicts.index(True)}


def test_a_writer_paused_at_its_commit_beyond_its_lease_changes_nothing(store, draws):
    folder = "mockconditional://bucket/out"

    def pause(path):
        if path.endswith("estimate.json"):
            restart(store)
            assert output.publish(made_up(seed=2), folder)

    store.before_change = pause
    assert not output.publish(made_up(seed=1), folder)
    assert under(store.objects, folder) == draws[1]


def test_the_real_clients_offer_the_conditional_write():
    """Only signatures are read: no client is made."""
    storage = pytest.importorskip("google.cloud.storage")
    from apache_beam.io.gcp.gcsfilesystem import GCSFileSystem
    from google.api_core.exceptions import PreconditionFailed

    parameters = list(inspect.signature(storage.Blob.upload_from_string).parameters)
    assert callable(GCSFileSystem._gcsIO)
    assert parameters[1:3] == ["data", "content_type"]
    assert "if_generation_match" in parameters
    assert PreconditionFailed.code == 412


def test_a_bucket_that_refuses_writes_is_found_first(store, folder):
    fail_from(store, 0, CloudError(403))
    with pytest.raises(InputError, match=r"cannot write to .*status 403"):
        output.check_destination(folder)


@pytest.mark.parametrize(
    ("address", "cause"), [("nosuch://bucket/out", "no file system"), ("mockplain://bucket/o*", "pattern")]
)
def test_unusable_addresses(address, cause):
    with pytest.raises(InputError, match=cause):
        output.check_destination(address)


def test_a_set_of_files_has_its_marker_only_when_whole(store, folder):
    old = {"manifest": b"old", "part-0": b"old", "part-1": b"old"}
    new = {"manifest": b"new", "part-0": b"new"}
    assert output.write_folder(folder, old)
    assert not output.write_folder(folder, new)
    assert output.write_folder(folder, new, overwrite=True, obsolete="part-*")
    assert under(store.objects, folder) == new
    for objects in store.history:
        files = {name: data for name, data in under(objects, folder).items() if name in old}
        assert "manifest" not in files or files in (old, new)


def test_one_file(store, folder):
    assert output.write_file(f"{folder}/plan.json", "first")
    assert not output.write_file(f"{folder}/plan.json", "second")
    assert under(store.objects, folder) == {"plan.json": b"first"}


def test_a_series_in_a_bucket_is_the_one_on_a_disk(store, folder, tmp_path):
    for place in folder, tmp_path:
        output.check_series_destination(place)
        for number in 0, 1:
            output.publish(made_up(seed=number, window=day(number)), output.window_folder(place, day(number)))
        output.publish_series(place)
    files = {
        str(path.relative_to(tmp_path)): path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
    }
    assert under(store.objects, folder) == files


def test_rebuilding_a_series_costs_the_same_calls_however_many_windows_it_has(store, monkeypatch):
    calls = []
    for name in "exists", "open", "create", "_list":
        call = getattr(PlainSystem, name)
        monkeypatch.setattr(
            PlainSystem, name, lambda *given, call=call, **more: calls.append(1) or call(*given, **more)
        )

    def calls_to_add(folder, number, seed=1):
        release = made_up(window=day(number), seed=seed)
        store.clock += 1
        output.publish(release, output.window_folder(folder, release.window), overwrite=True)
        calls.clear()
        series = output.publish_series(folder)
        assert dict(series)[release.window].to_json() == release.to_json()
        return len(calls)

    folder = "mockconditional://bucket/series"
    costs = [calls_to_add(folder, number) for number in range(1, 13)]
    assert len(set(costs[1:])) == 1
    assert calls_to_add(folder, 3, seed=2) == costs[-1]
