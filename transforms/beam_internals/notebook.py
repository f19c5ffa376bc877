"""A pipeline that can be built in IPython and Jupyter."""

from __future__ import annotations

import copy
import shutil
from typing import Any

import apache_beam as beam


class NotebookPipeline(beam.Pipeline):
    """A `beam.Pipeline`, with the same arguments, that behaves in a notebook as it does in a script.

    In IPython and Jupyter, Beam's own loads its DataFrame API to put the cell's number in each step's name.
    That fails without pandas, and with pandas 3.
    """

    def apply(self, *arguments: Any, **keywords: Any) -> Any:
        # Beam numbers a step whose parent is the bottom of this stack, so a twin of the root is put there.
        stack = getattr(self, "transforms_stack", [])
        if len(stack) != 1:
            return super().apply(*arguments, **keywords)
        stack.insert(0, copy.copy(stack[0]))
        try:
            return super().apply(*arguments, **keywords)
        finally:
            del stack[0]

    def run(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().run(*arguments, **keywords)
        finally:
            remove_folder(self)


def remove_folder(pipeline: beam.Pipeline) -> None:
    """Beam leaves its temporary folder behind in a notebook, and wherever a pipeline is never run."""
    if folder := getattr(pipeline, "local_tempdir", None):
        shutil.rmtree(folder, ignore_errors=True)
