"""Keeps the module names of the first release working: programs import them, and saved state names them.

A former name gives the very module that replaced it, so there is never a second copy of a class.
"""

from __future__ import annotations

import importlib
import os
import pkgutil
import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

MOVED = {
    "ldp.client": "ldp.parties.client",
    "ldp.collection": "ldp.parties.collection",
    "ldp.memory": "ldp.parties.memory",
    "ldp.oracles": "ldp.mechanisms.oracles",
    "ldp.plan": "ldp.parties.plan",
    "ldp.protocol": "ldp.protocols.method",
    "ldp.randomness": "ldp.mechanisms.randomness",
    "ldp.release": "ldp.releases.release",
    "ldp.reports": "ldp.parties.reports",
    "ldp.round": "ldp.mechanisms.round",
    "ldp.rounds": "ldp.mechanisms",
    "ldp.rounds.adaptive": "ldp.protocols.auto",
    "ldp.rounds.adaptive.blend": "ldp.mechanisms.blend",
    "ldp.rounds.adaptive.clipping": "ldp.mechanisms.clipping",
    "ldp.rounds.adaptive.frame": "ldp.mechanisms.frame",
    "ldp.rounds.adaptive.handover": "ldp.protocols.auto.handover",
    "ldp.rounds.adaptive.hashed_set": "ldp.mechanisms.hashed_set",
    "ldp.rounds.adaptive.projection": "ldp.mechanisms.projection",
    "ldp.rounds.adaptive.survey": "ldp.mechanisms.survey",
    "ldp.rounds.by_records": "ldp.mechanisms.by_records",
    "ldp.rounds.one_record": "ldp.mechanisms.one_record",
    "ldp.rounds.paper": "ldp.mechanisms.paper",
    "ldp.rounds.paper.als": "ldp.protocols.paper.als_round",
    "ldp.rounds.paper.blocks": "ldp.mechanisms.paper.blocks",
    "ldp.rounds.paper.coins": "ldp.mechanisms.paper.coins",
    "ldp.rounds.paper.design": "ldp.protocols.paper.design",
    "ldp.rounds.paper.hadamard": "ldp.mechanisms.paper.hadamard",
    "ldp.rounds.paper.response": "ldp.mechanisms.paper.response",
    "ldp.rounds.wrapper": "ldp.mechanisms.wrapper",
    "ldp.series": "ldp.releases.series",
    "ldp.simulation.population": "ldp.iid_users",
    "ldp.tilt": "ldp.mechanisms.tilt",
    "ldp.turns": "ldp.parties.turns",
    "pipelines.ledger": "userldp.pipelines.publishing.ledger",
    "pipelines.output": "userldp.pipelines.publishing",
    "pipelines.output.files": "userldp.pipelines.publishing.storage",
    "pipelines.output.releases": "userldp.pipelines.publishing.release_folder",
    "pipelines.output.series": "userldp.pipelines.publishing.series_folder",
    "pipelines.output.tables": "userldp.pipelines.publishing.tables",
    "transforms.figures": "userldp.transforms.records.figures",
    "transforms.parcels": "userldp.transforms.batching.parcels",
    "transforms.protocol": "userldp.transforms.run_protocol",
    "transforms.streaming.events": "userldp.transforms.streaming.stream_histograms",
    "transforms.streaming.reports": "userldp.transforms.streaming.stream_reports",
    "transforms.user_batch": "userldp.transforms.batching.user_batch",
}
# Former modules whose classes have since been renamed or parted, with the present name of each.
PARTED = {
    "ldp.rounds.adaptive.findings": {
        "Findings": "ldp.protocols.auto.pilot_results:PilotResults",
        "Reading": "ldp.protocols.auto.pilot_results:PartEstimate",
        "Task": "ldp.protocols.auto.pilot_results:Task",
    },
    "ldp.rounds.adaptive.spread": {"Answers": "ldp.protocols.auto.user_sizes:SurveyAnswers"},
    "ldp.rounds.adaptive.stages": {
        "Gauge": "ldp.protocols.auto.gauge_round:Gauge",
        "Main": "ldp.protocols.auto.main_round:Main",
        "Scout": "ldp.protocols.auto.scout_round:Scout",
    },
}
_ours = {"ldp"}  # the top-level names that are not taken by a package of the user's


class _Alias:
    """An import hook that answers for former names only."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in PARTED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        top, _, rest = name.partition(".")
        if top not in _ours or rest in ("", "__main__") or (top == "ldp" and name not in MOVED):
            return None
        present = MOVED.get(name, f"userldp.{name}")
        return ModuleSpec(name, self, loader_state=present) if find_spec(present) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        if classes := PARTED.get(module.__name__):
            vars(module).update({name: pkgutil.resolve_name(present) for name, present in classes.items()})
        else:
            sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def answer_former_names() -> None:
    sys.meta_path.insert(0, _Alias())


def stand_in(name: str) -> None:
    """Make `pipelines` or `transforms` the user's package of that name if they have one, and else ours."""
    elsewhere = [folder for folder in sys.path if not _holds_shim(folder, name)]
    others = (finder.find_spec(name, elsewhere if finder is PathFinder else None) for finder in sys.meta_path)
    theirs = next(filter(None, others), None)
    if theirs is None or not _holds_code(theirs):
        adopt(name)
        return
    sys.modules[name] = module = module_from_spec(theirs)
    if theirs.loader is not None:
        theirs.loader.exec_module(module)


def adopt(name: str) -> None:
    """Let the top-level `name` be `userldp.name`."""
    if find_spec("userldp") is None:  # a checkout that is not installed, or was before there was this name
        sys.path.append(os.path.join(os.path.dirname(__file__), os.pardir, "deploy", "package"))
    _ours.add(name)
    sys.modules[name] = importlib.import_module(f"userldp.{name}")


def _holds_shim(folder: str, name: str) -> bool:
    return all(os.path.exists(os.path.join(folder, entry)) for entry in (f"{name}.py", "userldp"))


def _holds_code(spec: ModuleSpec) -> bool:
    """Any folder passes for a package: one of YAML files, or what an upgrade left of our own."""
    folders = spec.submodule_search_locations or ()
    names = (name for folder in folders for _, _, names in os.walk(folder) for name in names)
    return spec.origin is not None or any(name.endswith(".py") for name in names)
