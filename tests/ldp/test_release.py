import json
import pickle
from dataclasses import fields, replace
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.releases.release import Release, Window
from ldp.releases.series import Series
from tests.releases import AWKWARD, BALANCE, day, made_up

FIXTURE = Path(__file__).parents[1] / "fixtures" / "release-v1.json"


def strict(text):
    return json.loads(text.encode(), parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_the_document_has_the_promised_fields():
    release = made_up(window=day(0), confidence=0.9)
    document, (low, high) = strict(release.to_json()), release.estimate.interval(0.9)
    assert (document["format_version"], document["private"]) == (1, True)
    assert (document["protocol"], document["parameters"]) == ("one-record", {"size": 2})
    assert document["window"] == {"start": "2026-01-01T00:00:00Z", "end": "2026-01-02T00:00:00Z"}
    assert document["privacy"].items() >= {"users": 10_000, "local_epsilon": 2, "bound": "clones"}.items()
    assert "which windows a user was active in" in document["privacy"]["statement"]
    assert [[row[name] for row in document["items"]] for name in ("item", "estimate", "low", "high")] == [
        ["news", "sport", "weather"],
        *(values.tolist() for values in (release.estimate.shares, low, high)),
    ]


def test_every_field_of_an_estimate_comes_back_exactly():
    release = made_up(AWKWARD, warnings=("careful",), weight="records", window=day(3), ledger=BALANCE)
    release = replace(release, estimate=replace(release.estimate, bias=np.linspace(0, 0.1, len(AWKWARD))))
    for copy in Release.from_json(release.to_json().encode()), pickle.loads(pickle.dumps(release)):
        for field in fields(Estimate):
            np.testing.assert_equal(getattr(copy.estimate, field.name), getattr(release.estimate, field.name))
        assert (copy.labels, copy.guarantee, copy.window) == (AWKWARD, release.guarantee, day(3))
        assert copy.to_json() == release.to_json()


def test_the_json_is_safe_to_print_and_still_readable():
    text = made_up(AWKWARD).to_json()
    assert text.replace("\n", "").isprintable()
    assert "日本語" in text
    assert tuple(row["item"] for row in strict(text)["items"]) == AWKWARD


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_unknown_errors_and_numpy_values_stay_strict_json():
    parameters = {"size": np.int64(3), "centre": np.array([0.5, np.nan]), "inner": {"gain": float("inf")}}
    halves, endless = np.full(2, 0.5), np.full(2, np.inf)
    release = replace(
        made_up("ab"), estimate=Estimate(halves, halves, endless, halves * 0, np.inf, parameters)
    )
    document = strict(release.to_json())
    assert document["parameters"] == {"size": 3, "centre": [0.5, None], "inner": {"gain": None}}
    assert [document["items"][0][name] for name in ("low", "high", "standard_error")] == [0, 1, None]
    copy = Release.from_json(release.to_json())
    assert np.isinf(copy.estimate.standard_error).all()
    assert "unknown" in repr(copy)
    assert copy._repr_html_() != ""


def test_a_seeded_release_claims_nothing():
    release = Release.from_json(made_up(private=False).to_json())
    assert release.private is False
    assert release.statement.startswith("NOT PRIVATE")


def test_a_ledgers_other_spends_stay_out():
    assert strict(made_up(ledger=BALANCE).to_json())["ledger"].keys() == {"budget", "spent"}


def test_the_first_format_still_opens_with_its_own_intervals_and_words():
    text = FIXTURE.read_text(encoding="utf-8")
    release = Release.from_json(text)
    assert release.labels == ("news", "=1+1", "météo", "(other)")
    assert (release.guarantee.users, release.window.timezone) == (10_000, "Europe/Paris")
    document = json.loads(text)
    assert json.loads(release.to_json()) == document

    document["items"][0]["high"], document["privacy"]["statement"] = 0.99, "Earlier words."
    release = Release.from_json(json.dumps(document))
    assert json.loads(release.to_json()) == document
    assert json.loads(release.with_ledger(None).to_json()) == document | {"ledger": None}


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match=r"format 3.*upgrade"):
        Release.from_json('{"format_version": 3}')


def damaged(document):
    """Copies with one value removed or replaced."""
    for key in document if isinstance(document, dict) else range(len(document)):
        inner = damaged(document[key]) if isinstance(document[key], dict | list) else ()
        for value in (None, "text", -1, 0, 10**400, float("nan"), [], {}, True, *inner):
            copy = document.copy()
            copy[key] = value
            yield copy
        copy = document.copy()
        del copy[key]
        yield copy


def test_a_damaged_release_is_refused_in_one_line_or_can_be_shown():
    refusals = []
    texts = map(json.dumps, damaged(json.loads(FIXTURE.read_bytes())))
    for text in "", "[]", "[" * 100_000, b"\xff\x00", *texts:
        try:
            release = Release.from_json(text)
        except InputError as error:
            refusals.append(str(error))
        else:
            assert all((repr(release), release._repr_html_(), strict(release.to_json())))
    assert len(refusals) > 400
    assert all(len(refusal) < 300 and "\n" not in refusal for refusal in refusals)


@pytest.mark.parametrize("confidence", [0, 1, 95, float("nan")])
def test_a_confidence_is_a_fraction(confidence):
    with pytest.raises(InputError, match="`confidence`"):
        made_up(confidence=confidence)


def test_a_window_is_kept_in_utc_even_in_an_hour_that_comes_twice():
    first = datetime(2026, 10, 25, 2, tzinfo=ZoneInfo("Europe/Paris"))
    window = Window(first, first.replace(fold=1))
    assert window == Window(datetime(2026, 10, 25, tzinfo=UTC), datetime(2026, 10, 25, 1, tzinfo=UTC))
    assert (window.name, window.timezone) == ("2026-10-25T000000Z_2026-10-25T010000Z", "Europe/Paris")
    with pytest.raises(InputError, match="time zone"):
        Window(datetime(2026, 1, 1), datetime(2026, 1, 2))
    with pytest.raises(InputError, match="empty"):
        Window(first, first)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_columns_make_a_data_frame(library):
    frame_of = pytest.importorskip(library).DataFrame
    release = made_up(["007", "7", "NA"], window=day(0))
    assert list(frame_of(release.columns())["item"]) == ["007", "7", "NA"]
    frame = frame_of(Series([replace(release, window=day(1)), release]).columns())
    assert list(frame["window_start"]) == [day(0).start] * 3 + [day(1).start] * 3
    assert frame["estimate"].sum() == pytest.approx(2)
