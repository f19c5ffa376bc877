"""The shape of the source: who imports whom, what files are called, and where noise is drawn."""

import ast
import dataclasses
import graphlib
import re
from collections import Counter

import pytest

from ldp.mechanisms.blend import Blend
from ldp.mechanisms.round import Round
from ldp.protocols.auto.main_round import Main
from ldp.protocols.round_kinds import registered_rounds
from tests.conftest import CHECKOUT

PACKAGES = {"ldp": "ldp", "transforms": "userldp.transforms", "pipelines": "userldp.pipelines"}
FILES = sorted(path.relative_to(CHECKOUT) for top in PACKAGES for path in (CHECKOUT / top).rglob("*.py"))
# By the name under which each is installed. A package is its `__init__`.
SOURCES = {
    ".".join([PACKAGES[path.parts[0]], *path.with_suffix("").parts[1:]]): (CHECKOUT / path).read_text()
    for path in FILES
}
DRAWS = {"bernoulli", "integers", "uniform", "words"}
GENERATORS = re.compile(r"\b(np|numpy)\.random\b|^\s*(import|from) (random|secrets)\b", re.MULTILINE)
# Code outside the mechanisms that draws at random, none of it on the strength of anyone's records.
MADE_UP_DATA = ("ldp.iid_users", "ldp.simulation.", "userldp.pipelines.sample")
BLIND_DRAWS = {
    "userldp.pipelines.collector.store": "the key that hashes senders",
    "ldp.parties.upload": "how long to wait before a retry",
    "ldp.parties.client": "whether to answer now, and a category for a user with no record",
    "ldp.protocols.method": "who answers a round",
    "userldp.transforms.batching.checksums": "the parts that a checksum is split into",
    "userldp.transforms.batching.gather_users": "the worker that a piece of the log goes to",
    "userldp.transforms.shuffle": "the order of the reports",
}
# What a round outside the mechanisms may replace. No report depends on any of it.
PLANNING = {"decode", "kind", "small_cases", "user_share", "_finished"}


def imported_names(module, source):
    """Every dotted name that may be a module it imports: in a function, for types, or as "module:name"."""
    package = module.split(".")[:-1]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"[\w.]+:\w+", str(node.value)):
            named = ".".join([*package, node.value.partition(":")[0]])
            yield from [named] if named in SOURCES else []


def import_graph(sources):
    def module_of(name):
        parent = name.rpartition(".")[0]
        candidates = name, f"{name}.__init__", parent, f"{parent}.__init__"
        return next((candidate for candidate in candidates if candidate in sources), None)

    return {
        module: set(map(module_of, imported_names(module, source))) - {None, module}
        for module, source in sources.items()
    }


def circle_in(sources):
    try:
        graphlib.TopologicalSorter(import_graph(sources)).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def draws(source):
    """Whether it calls a method of `Random` on anything named as one, other than for a fresh name."""
    tree = ast.parse(source.replace(".words(2).tobytes()", ""))
    calls = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    methods = [call for call in calls if isinstance(call, ast.Attribute) and call.attr in DRAWS]
    return any("random" in ast.unparse(method.value).lower() for method in methods)


def own_noise_code(round_type):
    """What classes outside the mechanisms replace in a round, besides planning and decoding."""
    inside = [cls for cls in round_type.__mro__ if cls.__module__.startswith("ldp.mechanisms.")]
    inherited = {name for cls in inside for name in (*vars(cls), *cls.__annotations__)}
    outside = [cls for cls in round_type.__mro__ if cls not in inside and issubclass(cls, Round)]
    replaced = {name for cls in outside for name in vars(cls)} & inherited
    return {name for name in replaced - PLANNING - {"_abc_impl"} if not name.startswith("__")}


def test_there_is_no_import_circle():
    assert sum(map(len, import_graph(SOURCES).values())) > 2 * len(SOURCES)
    assert circle_in(SOURCES) is None


@pytest.mark.parametrize(
    "back",
    [
        "def f():\n    from ..a import x",
        "if TYPE_CHECKING:\n    import top.a",
        "from top import a",
    ],
)
def test_a_circle_is_seen_however_it_is_written(back):
    sources = {"top.__init__": "", "top.a": "from .low.b import y", "top.low.b": ""}
    assert circle_in(sources) is None
    assert set(circle_in(sources | {"top.low.b": back})) == {"top.a", "top.low.b"}


def test_no_two_modules_have_one_name():
    names = Counter(path.name for path in FILES if not path.name.startswith("__"))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_has_twenty_loose_files():
    sizes = Counter(path.parent for path in FILES if path.name != "__init__.py")
    assert {str(folder): size for folder, size in sizes.items() if size >= 20} == {}


def test_the_mechanisms_import_no_planning():
    graph = import_graph(SOURCES)
    used = {name for module in graph if module.startswith("ldp.mechanisms.") for name in graph[module]}
    assert "ldp.users" in used
    assert {name for name in used if name.startswith(("ldp.protocols.", "ldp.simulation."))} == set()


def test_only_the_mechanisms_draw_from_records():
    drawing = {module for module, source in SOURCES.items() if draws(source)}
    assert "ldp.mechanisms.tilt" in drawing
    others = {module for module in drawing if not module.startswith(("ldp.mechanisms.", *MADE_UP_DATA))}
    assert others <= BLIND_DRAWS.keys()


def test_only_made_up_data_comes_from_a_generator_of_its_own():
    generating = {module for module, source in SOURCES.items() if GENERATORS.search(source)}
    assert {name for name in generating if not name.startswith(MADE_UP_DATA)} == {"ldp.mechanisms.randomness"}


@pytest.mark.parametrize("kind", sorted(registered_rounds()))
def test_a_round_takes_its_noise_and_its_claim_from_the_mechanisms(kind):
    assert own_noise_code(registered_rounds()[kind]) == set()


def test_a_round_with_noise_code_of_its_own_is_seen():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Louder(Main):
        def privatize(self, users, random):
            return Blend.privatize(self, users, random)

    assert own_noise_code(Louder) == {"privatize"}
