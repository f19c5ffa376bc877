import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.conftest import SHARED
from userldp.pipelines.publishing import read_release
from userldp.pipelines.publishing.series_folder import released_windows
from userldp.pipelines.sample import mean_histogram
from userldp.transforms.windows import DAY, milliseconds, moment

pytestmark = pytest.mark.real_logs


def test_oulad_by_30_days_is_the_same_in_batch_and_as_a_stream(ldp, tmp_path):
    """Over 500 intervals at 95% cover less than 91% with a chance below 1e-3, were they independent."""
    path, domain = SHARED / "data/oulad/events.parquet", SHARED / "data/oulad/domain.txt"
    log = pq.read_table(path)
    numbers = log["timestamp"].cast(pa.timestamp("ms")).cast(pa.int64()).to_numpy() // (30 * DAY)
    first, count = moment(int(numbers.min()) * 30 * DAY), int(numbers.max() - numbers.min()) + 1
    shared = "--domain", domain, "--window", "30d", "--min-users", 100
    schedule = "--first-window", first.isoformat(), "--windows", count, "--total-local-epsilon", 2 * count
    runs = {
        "batch": ("estimate", path, "--local-epsilon", 2, "--seed", 1),
        "stream": ("stream", "--input", path, *schedule, "--seed", 2),
    }
    windows = {number: log.filter(numbers == number) for number in np.unique(numbers)}
    users = {number: len(own["user_id"].unique()) for number, own in windows.items()}
    for name, command in runs.items():
        result = ldp(*command, *shared, "--output", tmp_path / name)
        assert result.returncode == 0, result.stderr
        releases = {
            milliseconds(window.start) // (30 * DAY): read_release(folder)
            for folder, window in released_windows(tmp_path / name).items()
        }
        counted = {number: release.guarantee.users for number, release in releases.items()}
        assert counted == {number: own for number, own in users.items() if own >= 100}
        covered, errors = [], []
        for number, release in releases.items():
            (low, high), truth = release.interval, mean_histogram(windows[number], release.labels)
            covered.append((low <= truth) & (truth <= high))
            errors.append(np.abs(release.estimate.shares - truth).sum() / 2)
        figures = (
            f"{name}: {len(releases)} windows, coverage {np.mean(covered):.3f}, TV {np.mean(errors):.4f}"
        )
        (tmp_path / f"{name}.txt").write_text(figures)
        assert np.mean(covered) >= 0.91, figures
