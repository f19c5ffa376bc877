"""Each source of noise through the front door: releases, reports, windows with a total, and the ledger."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest

import userldp
from ldp.accounting import account, compose, curated
from ldp.errors import BudgetError, InputError
from tests.conftest import CHECKOUT
from userldp.pipelines.streaming.terms import Terms

FIXTURES = CHECKOUT / "tests" / "fixtures"
USERS, ITEMS = 3000, list("abcdefghijklmnopqrst")
OWNERS = np.repeat(np.arange(USERS), 2)
CODES = np.minimum(np.random.default_rng(0).geometric(0.3, len(OWNERS)) - 1, len(ITEMS) - 1)
LOG = pa.table(
    {
        "user_id": OWNERS,
        "item": np.array(ITEMS)[CODES],
        "timestamp": np.tile(["2024-03-01T10:00:00Z", "2024-03-02T10:00:00Z"], USERS),
    }
)
TRUTH = np.bincount(CODES, minlength=len(ITEMS) + 1) / len(CODES)
BOUNDS = {"users": "blanket", "shuffler": "dummies", "curator": "laplace"}


def ledger_format(ledger):
    with closing(sqlite3.connect(ledger.path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def test_one_ledger_pays_for_each_source_of_noise_by_its_own_losses(tmp_path):
    ledger = userldp.Ledger.create(tmp_path / "ledger", central_epsilon=2)
    guarantees = [account(USERS, 1)]
    ledger.spend("earlier", guarantees[0], "{}")
    assert ledger_format(ledger) == 1
    for noise_by, bound in BOUNDS.items():
        folder = tmp_path / noise_by
        release = userldp.estimate(
            LOG, ITEMS, central_epsilon=0.4, noise_by=noise_by, ledger=ledger, output=folder
        )
        stored = json.loads((folder / "estimate.json").read_text())
        assert (stored["format_version"], stored["privacy"]["bound"]) == (2, bound)
        assert userldp.Release.from_json(json.dumps(stored)).guarantee == release.guarantee
        assert 0.398 < release.guarantee.central_epsilon <= 0.4
        # Laplace noise passes twelve standard errors once in twenty million draws.
        assert np.all(np.abs(release.estimate.raw - TRUTH) < 12 * release.estimate.standard_error)
        assert np.abs(release.estimate.raw - TRUTH).max() > 1e-4
        guarantees.append(release.guarantee)
        assert ledger.balance()["spent"] == compose(guarantees).to_json()
        assert ledger_format(ledger) == 2

    assert stored["privacy"]["local_epsilon"] is stored["ledger"]["spent"]["local_epsilon"] is None
    assert ledger.balance()["spends"][-1]["total_local_epsilon"] is None
    page, shown = (folder / "report.html").read_text(), repr(release)
    assert page.index("There is no local guarantee") < page.index('class="tiles"')
    assert shown.startswith("There is no local guarantee")


def test_a_ledger_with_a_local_cap_refuses_a_curator_and_spends_nothing(tmp_path):
    ledger = userldp.Ledger.create(tmp_path / "ledger", central_epsilon=2, local_epsilon=1000)
    with pytest.raises(BudgetError, match="no local guarantee"):
        userldp.estimate(LOG, ITEMS, central_epsilon=0.4, noise_by="curator", ledger=ledger)
    assert (ledger.balance()["spends"], ledger_format(ledger)) == ([], 1)


@pytest.mark.parametrize("noise_by", ["shuffler", "curator"])
def test_windows_share_a_total_and_a_restart_cannot_change_whose_noise_it_rests_on(tmp_path, noise_by):
    options = {"window": "1d", "first_window": "2024-03-01", "windows": 2, "total_central_epsilon": 1}
    series = userldp.estimate(LOG, ITEMS, noise_by=noise_by, output=tmp_path, **options)
    assert [release.guarantee.noise_by for release in series.releases] == [noise_by] * 2
    assert 0.99 < series.total.central_epsilon <= 1
    assert series.statement.startswith("There is no local guarantee") == (noise_by == "curator")
    assert repr(series).startswith("There is no local guarantee") == (noise_by == "curator")
    assert json.loads((tmp_path / "stream.json").read_text())["format_version"] == 2
    with pytest.raises((BudgetError, InputError), match="noise_by"):
        userldp.estimate(LOG, ITEMS, output=tmp_path, **options)


def test_a_check_knows_whose_noise_it_is():
    check = userldp.estimate(LOG, ITEMS, central_epsilon=1, noise_by="curator", check=True)
    assert "no local guarantee" in repr(check)
    assert 0.003 < check.expected_tv < 0.008  # 21 categories, each off by 2 / 3000 on average


def test_the_account_command_prices_the_blanket(ldp):
    flags = ["account", "--users", "1e5", "--local-epsilon", 2, "--bound", "blanket"]
    assert json.loads(ldp(*flags, "--categories", 172, "--json").stdout)["central_epsilon"] < 0.0064
    assert "--categories" in ldp(*flags).stderr


def test_stored_files_with_the_new_guarantees_open_whole(tmp_path):
    text = (FIXTURES / "release-v2-curator.json").read_text(encoding="utf-8")
    assert userldp.Release.from_json(text).guarantee == curated(2000, 1)
    terms = (FIXTURES / "stream-v2.json").read_bytes()
    assert Terms.from_json(terms, "stream.json").noise_by == "shuffler"
    ledger = userldp.Ledger(shutil.copy(FIXTURES / "ledger-v2.sqlite", tmp_path))
    spends = ledger.balance()["spends"]
    assert [spend["guarantee"]["bound"] for spend in spends] == ["clones", "blanket", "dummies", "laplace"]
    assert ledger.check().central_epsilon == pytest.approx(spends[-1]["total_central_epsilon"], rel=0.005)


def test_a_ledger_of_the_first_format_pays_for_a_new_kind_and_keeps_its_spends(tmp_path):
    ledger = userldp.Ledger(shutil.copy(FIXTURES / "ledger-v1.sqlite", tmp_path))
    before = ledger.balance()
    ledger.spend("new", account(10**6, 0.1, bound="blanket", categories=9), "{}")
    assert ledger.balance()["spends"][:-1] == before["spends"]
    assert ledger_format(ledger) == 2
