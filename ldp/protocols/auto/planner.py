"""Lays out each round from public figures and from what the rounds before it found."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.blend import Part, tickets_for
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import MOST_SLOTS, HashedSet
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols.auto.choice import CHECK_SHARE, Choice, choose, with_paper
from ldp.protocols.auto.evidence import absorb, check_iid
from ldp.protocols.auto.findings import Findings, Task
from ldp.protocols.auto.handover import Handover
from ldp.protocols.auto.outlook import Clipper, Outlook
from ldp.protocols.auto.spread import Answers, Spread
from ldp.protocols.auto.stages import Gauge, Main, Scout
from ldp.shrinkage import Posterior

# Shares of all users. A survey's reports add nothing to the estimate, so they are all that a pilot can waste.
_SCOUT_SURVEY_SHARE, _GAUGE_SURVEY_SHARE = 0.02, 0.04
_SCOUT_RECORD_SHARES = 0.03, 0.12
_MOST_REFINING_SHARE = 0.25
_NOMINAL_DISTANCE = 0.3  # the centre should be good beside the distance of users who are fairly alike
_LEAST_SURVEY_PRECISION = 200  # with less, no survey could tell a good radius from a bad one
_ENOUGH_SCOUT_PRECISION = 8000
SCOUT_DISTANCES = (0.03, 0.06, 0.12, 0.24, 0.48)
SCOUT_ITEM_SHARES = (0.01, 0.04, 0.12, 0.35)

Layout = list[tuple[Part, float]]  # each part with its share of the users


def fields_of(layout: Layout) -> tuple[int, tuple[Part, ...], tuple[int, ...]]:
    parts, shares = zip(*layout, strict=True)
    return parts[0].categories, parts, tickets_for(list(shares))


def answer_precision(budget: float) -> float:
    """One over the variance of an answer to a survey, at its worst."""
    return 4 * math.tanh(budget / 2) ** 2


def scout_shares(task: Task) -> tuple[float, float] | None:
    """The shares of users who give the scout a record and an answer, or None if a pilot cannot pay."""
    precision = task.users * answer_precision(task.budget)
    surveyed = precision * (_SCOUT_SURVEY_SHARE + _GAUGE_SURVEY_SHARE)
    if surveyed < _LEAST_SURVEY_PRECISION and task.mechanism == "auto" and task.iid_records is None:
        return None
    noise = task.categories * task.oracle.variance(np.array([1 / task.categories]))[0] / max(task.users, 1)
    records = float(np.clip(math.sqrt(noise) / _NOMINAL_DISTANCE, *_SCOUT_RECORD_SHARES))
    return records, min(_SCOUT_SURVEY_SHARE, _ENOUGH_SCOUT_PRECISION / max(precision, 1))


def first_round(task: Task) -> Round:
    if task.mechanism == "set" and task.iid_records is not None:
        return _known_set(task, task.iid_records)
    shares = scout_shares(task)
    if shares is None:
        reason = "too few users for a pilot at this budget"
        return Main(*fields_of([(task.one_record, 1.0)]), Findings(task), reason=reason)
    records, answers = shares
    layout: Layout = [
        (task.one_record, records),
        (
            Survey(task.categories, task.budget, SCOUT_DISTANCES, Frame.uniform(task.categories)),
            0.6 * answers,
        ),
        (Survey(task.categories, task.budget, SCOUT_ITEM_SHARES), 0.4 * answers),
    ]
    if task.iid_records is not None:
        layout.append((_count_check(task, task.iid_records), 0.3 * answers))
    return Scout(*fields_of(layout), Findings(task), sum(share for _, share in layout))


def _count_check(task: Task, records: int) -> Survey:
    """A user with just this many records says yes to the first limit and no to the second."""
    limit = max(1 / records, 1e-8)
    return Survey(task.categories, task.budget, (0.6 * limit, limit), of_one_record=True)


def _known_set(task: Task, records: int) -> Main:
    mechanism = HashedSet.best(task.categories, task.budget, min(records, MOST_SLOTS), task.users)
    check = Survey(task.categories, task.budget, (mechanism.limit, math.sqrt(mechanism.limit / 3), 0.35))
    layout: Layout = [
        (mechanism, 1 - 2 * CHECK_SHARE),
        (task.one_record, CHECK_SHARE),
        (check, 0.6 * CHECK_SHARE),
    ]
    layout.append((_count_check(task, records), 0.4 * CHECK_SHARE))
    return Main(*fields_of(layout), Findings(task), reason="asked for by name, with a slot for each record")


def after_scout(scout: Scout, tally: Tally) -> Round:
    findings, _ = absorb(scout, tally)
    posterior = findings.unbiased().posterior()
    findings = check_iid(scout, tally, findings, posterior)
    # Distances were asked from the uniform shares. Credit the centre only with what it surely gains on them.
    move = posterior.mean - 1 / scout.categories
    gain = max(float(move @ move - 3 * np.sqrt(move**2 @ posterior.variance)), 0.0)
    findings = replace(findings, distances=findings.distances.recentred(gain))

    users, shares = findings.task.users * (1 - scout.share), posterior.plausible
    outlook = Outlook.of(findings, posterior, Frame.around(posterior.mean, np.sqrt(posterior.variance)))
    choice = choose(findings, outlook, shares, users)
    hoped = choose(findings, _hopeful(outlook, findings, posterior), shares, users)
    paper = with_paper(hoped, findings, shares, users)
    if (first := paper.best) is not None and not isinstance(first, Clipper):
        return Handover(scout.categories, first, findings, paper.reason("the pilot"), paper.predictions)
    bar = 1.2 * min(own.tv for own in hoped.candidates.values())
    bar = math.inf if choice.forced else min(bar, choice.one_record_tv)
    in_play = [kind for kind, own in hoped.candidates.items() if own.tv < bar]
    if not in_play:
        return _main(
            findings, replace(choice, candidates=paper.candidates | choice.candidates), outlook.frame
        )
    refinement = (
        _refinement(findings.task, outlook, choice, posterior.variance, users)
        if "projection" in in_play
        else []
    )
    return _gauge(findings, outlook, in_play, refinement, users)


def _hopeful(outlook: Outlook, findings: Findings, posterior: Posterior) -> Outlook:
    """The scout is rough, so only what fails even on a kind reading of it is dropped."""
    if outlook.iid_records is not None:
        # A gauge could remove most of the centre's error.
        offset = 0.7 * outlook.frame.squared_length(np.sqrt(posterior.variance))
        sizes = np.sqrt(np.maximum(outlook.distances.sizes**2 - offset, 1e-12))
        return replace(outlook, distances=replace(outlook.distances, sizes=sizes))
    distances, item_shares = (Spread.fit(own.hopeful()) for own in (findings.distances, findings.item_shares))
    return replace(outlook, distances=distances, item_shares=item_shares)


def _gauge(
    findings: Findings, outlook: Outlook, in_play: list[str], refinement: Layout, users: float
) -> Gauge:
    task = findings.task
    # Under the paper's model a survey only checks what is already known.
    each = _GAUGE_SURVEY_SHARE / len(in_play) / (1 if task.iid_records is None else 2)
    reach = 1.1 if task.iid_records is None else 3.0
    layout = list(refinement)
    if "projection" in in_play:
        layout.append(
            (
                Survey(task.categories, task.budget, _ladder(outlook.distances, 0.6, reach), outlook.frame),
                each,
            )
        )
        # The scout's distances were unscaled, so they give way to the gauge's.
        findings = replace(findings, distances=Answers())
    if "set" in in_play:
        layout.append((Survey(task.categories, task.budget, _ladder(outlook.item_shares, 0.5, reach)), each))
    share = sum(share for _, share in layout)
    return Gauge(*fields_of(layout), findings, share, outlook.frame, users * (1 - share))


def _ladder(spread: Spread, most: float, reach: float) -> tuple[float, ...]:
    high = min(reach * spread.quantile(0.9), most)
    rungs = np.geomspace(np.clip(0.85 * spread.quantile(0.25), high / 8, high / 2), high, 4).tolist()
    # Were the scout too hopeful, only a rung well above the rest would tell the bulk from users far away.
    return (*rungs, 2 * high) if 2 * high <= most else tuple(rungs)


def _refinement(task: Task, outlook: Outlook, choice: Choice, doubt: Floats, users: float) -> Layout:
    """A projection with a generous radius, if the smaller radius that its centre allows repays its users."""
    hope = choice.candidates["projection"].tv
    if not choice.forced and hope > min(0.8 * choice.one_record_tv, 1.3 * min(choice.predictions.values())):
        return []
    frame, typical = outlook.frame, outlook.distances.quantile(0.6)
    projection = Projection.best(task.budget, frame, 1.15 * outlook.distances.quantile(0.85), task.users)
    own_spread = max(typical**2 - frame.squared_length(np.sqrt(doubt)), typical**2 / 10)
    efficiency = min(1.0, 1.3 * own_spread / projection.radius**2)

    def main_variance(share: float) -> float:
        variance = projection.variance(outlook.shares, share * users + 1e-9)
        offset = frame.squared_length(np.sqrt(1 / (1 / (doubt + 1e-300) + 1 / variance)))
        return (own_spread + offset) / (1 - share * (1 - efficiency))

    share = min(np.linspace(0, _MOST_REFINING_SHARE, 11).tolist(), key=main_variance)
    return [(projection, share)] if main_variance(share) < 0.97 * main_variance(0) else []


def after_gauge(gauge: Gauge, tally: Tally) -> Main:
    findings, clipping = absorb(gauge, tally)
    frame, posterior = gauge.frame or Frame.uniform(gauge.categories), findings.unbiased().posterior()
    findings = check_iid(gauge, tally, findings, posterior)
    if clipping is not None:
        refinement = Outlook.of(findings, posterior, frame).read(*clipping)
        posterior = (refinement + findings.unbiased(refinement.raw)).posterior()
        refinement = Outlook.of(findings, posterior, frame).read(*clipping)
        distances = findings.distances.recentred(frame.squared_length(posterior.mean - frame.centre))
        findings = replace(findings, refinement=refinement, distances=distances)
        # The survey's answers hold only for the scales that they were given in.
        renewed = Frame.around(posterior.mean, np.sqrt(posterior.variance))
        frame = Frame(posterior.mean, frame.scales) if findings.task.iid_records is None else renewed
    choice = choose(findings, Outlook.of(findings, posterior, frame), posterior.plausible, gauge.users_left)
    return _main(findings, choice, frame)


def _main(findings: Findings, choice: Choice, frame: Frame) -> Main:
    layout: Layout = [(findings.task.one_record, 1.0)]
    if isinstance(best := choice.best, Clipper):
        layout = [(best, 1 - CHECK_SHARE), (check_of(best, (1.0,)), CHECK_SHARE)]
    return Main(*fields_of(layout), findings, 1.0, choice.reason("the pilot"), choice.predictions, frame)


def check_of(mechanism: Clipper, factors: tuple[float, ...]) -> Survey:
    """Asks for the loss at these multiples of the mechanism's limit."""
    frame = mechanism.frame if isinstance(mechanism, Projection) else None
    limits = tuple(mechanism.limit * factor for factor in factors)
    return Survey(mechanism.categories, mechanism.budget, limits, frame)
