"""The first plan of a collection. It needs no Beam."""

from __future__ import annotations

from ldp.accounting.checks import checked_users
from ldp.accounting.rounding import figure
from ldp.errors import InputError
from ldp.parties.collection import first_plan
from ldp.parties.plan import Plan
from userldp.pipelines.description.job import Job
from userldp.pipelines.jobs.prior_lookup import method_of
from userldp.pipelines.notices import notify
from userldp.pipelines.publishing import write_file


def write_plan(job: Job) -> Plan:
    budget, question, path = job.budget.resolve(), job.question.resolve(job.source), job.destination.folder
    users = checked_users(job.party.users or 0)
    plan = first_plan(question, method_of(job, question), budget, users, seed=job.engine.seed)
    if not write_file(path, plan.to_json(), job.destination.overwrite):
        raise InputError(f"{path} exists; choose another output or add `overwrite=True`")
    if (in_one_round := budget.local_epsilon_for(plan.users)) > plan.promise.local_epsilon:
        notify(
            "warning: the central target must hold in the smallest round. A single round could spend a local "
            f"epsilon of {figure(in_one_round)} and may do better; try `protocol='one-record'` or `prior`"
        )
    return plan
