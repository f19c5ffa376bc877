"""Spares our own embedded jobs the checks that Beam repeats for every step: most of a short job's time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from apache_beam import coders
from apache_beam.internal import pickler
from apache_beam.runners.worker import bundle_processor, statecache
from apache_beam.transforms import core, trigger, userstate
from apache_beam.typehints import decorators

from userldp.transforms.beam_internals.replacing import Function, replaced

_Change = tuple[Any, str, Function]


def shortcuts(batch: bool) -> AbstractContextManager[None]:
    """They hold within the block, and other threads are left alone.

    A `batch` that runs in this thread alone also does without annotations, metrics and copies of its steps.
    """
    changes: list[_Change] = [
        (userstate, "get_dofn_specs", _inspecting_once),
        (core, "get_function_args_defaults", _reading_code),
        (core, "_check_fn_use_yield_and_return", _answering(False)),  # parses the source for a warning
    ]
    if batch:
        steps = _Steps()
        by_name: list[_Change] = [(pickler, "dumps", steps.naming), (pickler, "loads", steps.finding)]
        unweighed = bundle_processor, "BeamTransformFactory", _without_weighing
        changes += [
            *by_name,
            (bundle_processor, "BundleProcessor", partial(_building_with, [*by_name, unweighed])),
            (pickler, "roundtrip", lambda _original: lambda value: value),
            (decorators.IOTypeHints, "from_callable", _answering(None)),
            (decorators.IOTypeHints, "_make_origin", _answering([])),  # a traceback for each hint
            # Weighing a side input walks every module, and this runner holds them all in memory anyway.
            (statecache, "get_deep_size", _answering(1)),
            (trigger, "create_trigger_driver", _without_needless_merging),
        ]
    return _made(changes)


@contextmanager
def _made(changes: list[_Change]) -> Iterator[None]:
    with ExitStack() as stack:
        for owner, name, wrap in changes:
            if hasattr(owner, name):
                stack.enter_context(replaced(owner, name, wrap))
        yield


class _Steps(dict[bytes, Any]):
    """Hands each step over by name. Beam would pickle and compress it, with its domain, four times."""

    def naming(self, dumps: Function) -> Function:
        def name_or_pickle(value: Any, *arguments: Any, **keywords: Any) -> bytes:
            if not (isinstance(value, tuple) and value and isinstance(value[0], core.DoFn)):
                return bytes(dumps(value, *arguments, **keywords))
            self[name := b"step %d" % len(self)] = value
            return name

        return name_or_pickle

    def finding(self, loads: Function) -> Function:
        return lambda name, *arguments, **keywords: self.get(name) or loads(name, *arguments, **keywords)


def _building_with(changes: list[_Change], processor: Any) -> Any:
    class OurProcessor(processor):
        def create_execution_tree(self, *arguments: Any) -> Any:
            # Every stage would end by waiting for the thread that times its steps, for up to 0.2 s.
            self.state_sampler.start = lambda: None
            with _made(changes):  # Beam calls this in a thread of its own
                return super().create_execution_tree(*arguments)

        def monitoring_infos(self) -> list[Any]:
            return []

    return OurProcessor


def _without_weighing(factory: Any) -> Any:
    class OurFactory(factory):
        def get_output_coders(self, step: Any) -> dict[str, Any]:
            """They serve only a counter of bytes, for which Beam would pickle whole batches at every step."""
            return dict.fromkeys(step.outputs, coders.SingletonCoder(None))

    return OurFactory


def _without_needless_merging(create: Function) -> Function:
    """Beam groups as if all windows could merge, and so searches a key's windows once for each of them."""

    def created(windowing: Any, *arguments: Any, **keywords: Any) -> Any:
        driver = create(windowing, *arguments, **keywords)
        driver.is_merging = windowing.windowfn.is_merging()
        return driver

    return created


def _answering(answer: object) -> Function:
    return lambda _original: lambda *_arguments, **_keywords: answer


def _reading_code(inspect: Function) -> Function:
    """A plain function's parameters stand in its code, and `inspect.signature` is slow to find them."""

    def names_and_defaults(given: Any) -> Any:
        function = given.__func__ if (is_bound := isinstance(given, MethodType)) else given
        if not isinstance(function, FunctionType) or vars(function):  # a wrapper answers for another
            return inspect(given)
        code = function.__code__
        return list(code.co_varnames[is_bound : code.co_argcount]), list(function.__defaults__ or ())

    return names_and_defaults


def _inspecting_once(inspect: Function) -> Function:
    """Beam searches every method of a DoFn for state and timers, some 15 times over."""
    known: dict[int, tuple[Any, Any]] = {}  # holds the DoFn too, so that its id is never reused

    def remembered(dofn: Any) -> Any:
        if id(dofn) not in known:
            _, defaults = dofn.get_function_arguments("process")
            is_stateful = any(isinstance(own, (dofn.StateParam, dofn.TimerParam)) for own in defaults)
            known[id(dofn)] = dofn, inspect(dofn) if is_stateful else (set(), set())
        return known[id(dofn)][1]

    return remembered
