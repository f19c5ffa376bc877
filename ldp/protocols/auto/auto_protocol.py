"""`protocol='auto'`."""

from functools import partial

from ldp.errors import InputError
from ldp.mechanisms.round import Round
from ldp.protocols.auto.pilot_or_blanket import pilot_or_blanket
from ldp.protocols.auto.pilot_results import Mechanism, Task
from ldp.protocols.auto.prior_round import round_from_prior
from ldp.protocols.auto.scout_round import first_round
from ldp.protocols.interface import Options, Protocol, Setting
from ldp.protocols.single_round import blanket_round

_OPTIONS = frozenset({"records_per_user", "assume_iid", "weight", "max_records", "prior"})


def task_of(mechanism: Mechanism, method: Options, setting: Setting) -> Task:
    # Like `als`, a mechanism that is named with a number of records is meant for the paper's users.
    assumed = method.assume_iid or mechanism != "auto"
    records = method.records_per_user if assumed else None
    return Task(
        setting.categories,
        setting.users,
        setting.local_epsilon,
        mechanism,
        records,
        method.weight == "records",
    )


def _start(mechanism: Mechanism, method: Options, setting: Setting) -> Round:
    task = task_of(mechanism, method, setting)
    prior = method.prior_estimate
    piloted = first_round(task) if prior is None else round_from_prior(task, prior)
    if mechanism != "auto" or setting.budget is None:
        return piloted
    single = blanket_round(setting, setting.budget)
    if single.local_epsilon <= task.budget:
        return piloted
    return pilot_or_blanket(task, piloted, single, method.records_per_user)


def _check(method: Options) -> None:
    if method.assume_iid and method.records_per_user is None:
        raise InputError(
            "`assume_iid` needs the number of records that every user has; give `records_per_user`"
        )
    assumed = method.assume_iid or (method.protocol != "auto" and method.records_per_user is not None)
    if assumed and method.weight == "records":
        raise InputError(
            "users who all have the same number of records weigh the same; leave out `weight='records'`"
        )


def adaptive_protocol(mechanism: Mechanism) -> Protocol:
    return Protocol(partial(_start, mechanism), most_rounds=3, options=_OPTIONS, check=_check)


AUTO = adaptive_protocol("auto")
# `auto` with its choice made, so that the pilot only tunes the mechanism.
PROJECTION, SET = adaptive_protocol("projection"), adaptive_protocol("set")
