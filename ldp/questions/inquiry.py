"""A question together with the method that answers it: its first round, and its release."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ldp.accounting import Budget, Guarantee
from ldp.errors import InputError
from ldp.estimate import Estimate
from ldp.mechanisms.questions.distinct import MOST_CAP
from ldp.mechanisms.questions.levels import ENDS
from ldp.mechanisms.questions.padded import Padded
from ldp.mechanisms.round import Round
from ldp.protocols import reach_protocol
from ldp.protocols.discovery import discovery_rounds
from ldp.protocols.discovery.confirmation import Found
from ldp.protocols.interface import Setting
from ldp.protocols.method import Method
from ldp.protocols.opening import open_with
from ldp.protocols.tree_protocol import BinTask, tree_round
from ldp.questions.bins import STEPS, Bins
from ldp.questions.histogram_answer import histogram_answer
from ldp.questions.question import Question
from ldp.questions.reach_answer import reach_answer
from ldp.questions.tabulation import Tabulation
from ldp.releases.answer import Answer
from ldp.releases.release import Release
from ldp.string_users import DISCOVERY

# The cap on a user's items where the operator gives none, and no pilot can choose one.
DEFAULT_MAX_ITEMS = 32


@dataclass(frozen=True)
class Inquiry:
    """A plain question is left to `method`. `pilot` allows reach a second round."""

    question: Question
    method: Method
    pilot: bool = True

    def __post_init__(self) -> None:
        if self.question.is_plain:
            return
        if self.question.discovers and vars(self.method) != vars(Method()):
            option = next(
                name for name, value in vars(Method()).items() if getattr(self.method, name) != value
            )
            raise InputError(f"discovery has its own rounds, and weighs users alike; leave out `{option}`")
        if self.method.prior is not None or self.method.assume_iid:
            option = "assume_iid" if self.method.assume_iid else "prior"
            raise InputError(f"`{option}` serves only the plain shares of items; leave it out")
        if self.question.measure == "reach" and self.method.weight == "records":
            raise InputError("reach counts users, not records; leave out `weight='records'`")

    def _is_open(self, one_histogram: bool) -> bool:
        """Whether any mechanism may answer a question that `auto`'s own rounds do not suit."""
        return self.method.protocol == "auto" and not self.question.is_plain and not one_histogram

    @property
    def _has_pilot(self) -> bool:
        return self.pilot and self.question.measure == "reach" and self.question.max_items is None

    def most_rounds(self, budget: Budget) -> int:
        if self.question.discovers:
            return discovery_rounds.ROUNDS
        if self._is_open(budget.one_histogram):
            return 1 + self._has_pilot
        return 1 if budget.one_histogram else self.method.most_rounds

    def open(self, budget: Budget, users: int) -> tuple[Round, Guarantee]:
        """The first round, and the guarantee of all the rounds when nobody sees who answered which."""
        return open_with(self.start, budget, self.question.categories, users)

    def start(self, setting: Setting) -> Round:
        """`setting` has the question's number of categories."""
        question, cap = self.question, self.method.max_records
        if question.is_plain:
            return self.method.start(setting)
        if question.discovers:
            return discovery_rounds.first_round(setting)
        if question.measure == "reach":
            return self._reach(setting)
        setting = replace(setting, categories=setting.categories + (cap is not None))
        subject = question.subject
        round = self._numbers(subject, setting) if isinstance(subject, Bins) else self._histogram(setting)
        return (
            round if cap is None else Padded(question.categories, round, cap, question.population is not None)
        )

    def _histogram(self, setting: Setting) -> Round:
        # `auto` gains by clipping the users who are least like the rest. Those are a small slice's, or the
        # few active ones of a population, and their figures are the very ones asked for.
        protocol = "one-record" if self.method.protocol == "auto" else self.method.protocol
        return replace(self.method, protocol=protocol, weight="users", max_records=None).start(setting)

    def _numbers(self, bins: Bins, setting: Setting) -> Round:
        task = BinTask(setting.categories, self.question.slices, np.array(bins.edges), STEPS)
        if self._is_open(setting.one_histogram):
            return tree_round(task, setting.local_epsilon)
        return task.around(self._histogram(replace(setting, categories=task.categories_of(ENDS))), ENDS)

    def _reach(self, setting: Setting) -> Round:
        question = self.question
        sizes = question.categories, question.slices, len(question.labels)
        task = reach_protocol.ReachTask(*sizes, setting.users, setting.local_epsilon)
        # With slices an item makes two traits, and its slice one more.
        items = question.max_items or DEFAULT_MAX_ITEMS
        cap = min(2 * items + 1 if question.by else items, task.traits, MOST_CAP)
        if not self._is_open(setting.one_histogram):
            return task.around(self._histogram(replace(setting, categories=task.traits + 2)), cap)
        if self._has_pilot:
            return reach_protocol.first_round(task)
        return reach_protocol.only_round(task, question.max_items and cap)


def release_of(
    question: Question,
    estimate: Estimate,
    guarantee: Guarantee,
    protocol: str,
    confidence: float,
    **fields: Any,
) -> Release:
    """From what the last round decoded to. `fields` are further fields of `Release`."""
    if isinstance(estimate, Found):
        return Release(estimate.labels, estimate, guarantee, DISCOVERY, confidence, **fields)
    answer = None
    if not question.is_plain:
        deviations = -NormalDist().inv_cdf((1 - confidence) / 2)
        if estimate.parameters.get("noise") == "laplace":  # whose tails are longer than a normal error's
            deviations = max(deviations, -math.log1p(-confidence) / math.sqrt(2))
        tabulation = Tabulation(question, deviations, guarantee.users, estimate.parameters.get("max_records"))
        answer_from = reach_answer if question.measure == "reach" else histogram_answer
        answer = answer_from(estimate, tabulation)
        if estimate.unclipped is not None:
            answer = answer.widened(answer_from(estimate.unclipped, tabulation))
        warnings = (*estimate.warnings, *_warnings(answer, guarantee.users))
        estimate = replace(answer.overall.estimate, parameters=estimate.parameters, warnings=warnings)
    return Release(question.labels, estimate, guarantee, protocol, confidence, answer=answer, **fields)


def _warnings(answer: Answer, users: int) -> list[str]:
    warnings = []
    if np.isinf(answer.overall.estimate.standard_error).all():
        warnings.append("too few users have a record that counts, so nothing can be measured")
    if answer.active_users is not None and answer.active_users.high >= users > 2 * (
        users - answer.active_users.low
    ):
        warnings.append(
            "the active users may fill the population; if there were more, a random sample of them took "
            "part, and every count is too low"
        )
    if answer.population not in (None, users):
        warnings.append(
            f"{users:,} reports came from a population of {answer.population:,}, so who took part is not "
            "hidden"
        )
    return warnings
