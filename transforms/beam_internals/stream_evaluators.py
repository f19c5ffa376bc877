"""Steps of the embedded streaming runner that treat timers and metrics as Flink and Dataflow do.

Left alone, that runner has three faults:
- A step's output watermark runs ahead of timers that have yet to fire. What they emit then reaches the next
  GroupByKey after its window has expired, and is silently dropped. A DoFn that sets `timers_hold_watermark`
  is spared that.
- A timer that has to queue behind another bundle is delivered twice, so a GroupByKey emits a second, empty
  pane.
- A step's metrics are reported for its first bundle only.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any

import apache_beam as beam
from apache_beam.runners.direct import direct_runner, transform_evaluator
from apache_beam.runners.worker import statesampler

from userldp.transforms.beam_internals.replacing import Function, replaced
from userldp.transforms.beam_internals.shortcuts import shortcuts


class _FiringOnce(transform_evaluator._TransformEvaluator):
    def process_timer_wrapper(self, firing: Any) -> None:
        timers = self._step_context.get_keyed_state(firing.encoded_key).timers.get(firing.window, {})
        if timers.get((firing.name, firing.time_domain, firing.dynamic_timer_tag)) == firing.timestamp:
            super().process_timer_wrapper(firing)


class _GroupEvaluator(_FiringOnce, transform_evaluator._StreamingGroupAlsoByWindowEvaluator):
    pass


class _ParDoEvaluator(_FiringOnce, transform_evaluator._ParDoEvaluator):
    def start_bundle(self) -> None:
        _take_metrics()  # what a failed attempt left
        with shortcuts(batch=False):  # the runner inspects the step afresh for every bundle
            super().start_bundle()

    def finish_bundle(self) -> Any:
        result = super().finish_bundle()
        self._evaluation_context.metrics().commit_logical(self._input_committed_bundle, _take_metrics())
        if getattr(result.transform.transform.dofn, "timers_hold_watermark", False):
            for key, state in result.partial_keyed_state.items():
                due = [time for timers in state.timers.values() for time in timers.values()]
                result.keyed_watermark_holds[key] = min(due, default=None)
        return result


def _take_metrics() -> Any:
    container = statesampler.get_current_tracker().current_state().metrics_container
    updates = container.get_cumulative()
    container.reset()
    return updates


# Chosen by the type of a step. A subclass of ParDo would not survive the graph's serialization.
_EVALUATORS = {beam.ParDo: _ParDoEvaluator, direct_runner._StreamingGroupAlsoByWindow: _GroupEvaluator}


def mended_steps() -> AbstractContextManager[None]:
    """A pipeline that this thread starts within the block keeps these steps to its end."""
    return replaced(transform_evaluator, "TransformEvaluatorRegistry", _with_our_steps)


def _with_our_steps(new_registry: Function) -> Function:
    def mended(context: Any) -> Any:
        registry = new_registry(context)
        registry._evaluators.update(_EVALUATORS)
        return registry

    return mended
