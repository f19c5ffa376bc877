"""One call from records to a release."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Any, Literal, overload

from ldp.domain import Domain
from ldp.errors import InputError
from ldp.host_logging import sparing_host_logging
from ldp.releases.release import Release
from ldp.releases.series import Series
from userldp.pipelines.description.job import BATCH_PARTS, Job, option_fields

if TYPE_CHECKING:
    from userldp.pipelines.jobs.check_job import Check

Items = Domain | Iterable[Any] | str | os.PathLike[str] | None


@overload
def estimate(records: Any, domain: Items = None, *, check: Literal[True], **options: Any) -> Check: ...
@overload
def estimate(records: Any, domain: Items = None, *, window: str, **options: Any) -> Series: ...
@overload
def estimate(records: Any, domain: Items = None, **options: Any) -> Release: ...
def estimate(records: Any, domain: Items = None, **options: Any) -> Release | Series | Check:
    """Make a private histogram of a log, as `ldp estimate` does.

    Every call spends its budget anew; give a `ledger` to keep count. Notices about the raw rows go to
    standard error, and are not private.

    Args:
        records: A pandas or polars DataFrame or a pyarrow Table, or the path of a file, folder or glob.
        domain: The public list of items, as a list, a `Domain` or the path of a file. Do not take it from
            the log; `discover` finds one privately.
        **options: Every flag of `ldp estimate`, with underscores for hyphens. The main ones follow.
        local_epsilon: What each user's report costs. Give this or `central_epsilon`.
        central_epsilon: What the release may cost; the largest local ε that meets it is used.
        user_column, item_column: Where the ids and the items are: "user_id" and "item" by default.
        by, by_domain: A column that slices the records, and the public list of its values. For several
            columns, `by` maps each to its list.
        measure: "reach" gives the share of users who have each item at all.
        value_column, range, bins, scale: In place of `domain`, a number's column, its public (low, high),
            a count of bins or their edges, and "linear" or "log".
        population: A public number, at least that of the users, which hides who took part.
        protocol: "auto" by default. `method` takes a `Method`, which holds the protocol with its options.
        prior: An earlier `Release`, or its path, to take the place of the pilot rounds.
        window: One release for each "1h", "1d", "1mo" and so on of `time_column`.
        min_users: Withhold a release with fewer users. The default is 100 for a window, and else 1.
        ledger: A `Ledger` or its path, which pays for the release before it is returned.
        output: A folder to publish in. With a ledger, asking for the same output again is free.
        check: Only read the log, and say what a release would spend and how good it would be.
        beam_flags: Beam's own flags as a list, for a `runner` other than the embedded one.
        seed: Repeatable noise for tests. The release is then not private.

    Returns:
        A `Release`; with `window`, a `Series` of them; with `check=True`, a `Check`.

    Raises:
        InputError: An option or the log cannot be used, or every window is withheld.
        BudgetError: The ledger or the total does not allow the release. Nothing was spent or shown.
        OSError: A disk or a cluster failed.
    """
    return run_batch({"records": records, "domain": domain, **options})


@overload
def discover(records: Any, *, check: Literal[True], **options: Any) -> Check: ...
@overload
def discover(records: Any, *, window: str, **options: Any) -> Series: ...
@overload
def discover(records: Any, **options: Any) -> Release: ...
def discover(records: Any, **options: Any) -> Release | Series | Check:
    """Find a log's frequent items with no list, and estimate their shares, as `ldp discover` does.

    Args:
        records: A pandas or polars DataFrame or a pyarrow Table, or the path of a file, folder or glob.
        **options: Those of `estimate`, less the ones that describe a question or a protocol.
        local_epsilon: What each user's report costs. Give this or `central_epsilon`.
        noise_by: "curator" finds far more in a small log, and gives no local guarantee.
        check: Only read the log, and say how frequent a string must be to be found.

    Returns:
        A `Release`, whose `found` lists the strings and serves as a later estimate's `domain`; with
        `window`, a `Series` of them; with `check=True`, a `Check`.

    Raises:
        InputError: An option or the log cannot be used, or every window is withheld.
        BudgetError: The ledger or the total does not allow the release. Nothing was spent or shown.
        OSError: A disk or a cluster failed.
    """
    return run_batch({"records": records, **options, "discover": True})


@sparing_host_logging()
def run_batch(options: dict[str, Any]) -> Release | Series | Check:
    from userldp.pipelines.jobs.estimate_job import run_estimate  # imports Beam

    result = run_estimate(Job.of(options, BATCH_PARTS))
    if result is None:
        raise InputError("no window was released, for the reasons on standard error; nothing was spent")
    return result


def _list_options(function: Callable[..., Any], unused: Collection[str]) -> None:
    """Lets `help` and a notebook's completion show the options of the job's description."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=own.default, annotation=own.type)
        for name, own in option_fields(BATCH_PARTS).items()
        if name not in signature.parameters and name not in unused
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *keywords])


_list_options(estimate, unused={"discover"})
_list_options(discover, unused=option_fields({"question", "method"}).keys() - {"confidence"})
