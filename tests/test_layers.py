"""Imports go one way, and reach no private name of another package."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mne_clar

ROOT = Path(mne_clar.__file__).parent
ARRAYS = {"solver", "noise", "rhythms", "search", "trust", "design"}
SHARED = ARRAYS | {"head", "sensors"}
ALLOWED = {
    "solver": set(),
    "noise": {"solver"},
    "design": {"noise"},
    "rhythms": {"noise"},
    "search": {"solver", "noise"},
    "trust": {"solver", "noise", "search"},
    "head": ARRAYS,
    "sensors": ARRAYS | {"head"},
    "inputs": SHARED,
    "viz": {"head"},
    "results": SHARED | {"viz"},
    "datasets": {"head"},
    "_utils": set(),
}


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def is_private(name):
    return name.startswith("_") and not name.endswith("_")  # as _repr_html_ does


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda p: p.stem)
def test_imports(path):
    layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
    for top, *rest in imports(path):
        if top == "mne":
            assert layer not in ARRAYS
            assert not any(map(is_private, rest))
        elif top == "mne_clar":
            assert not any(map(is_private, rest[1:]))
            if layer in ALLOWED and not rest[0].startswith("_"):
                assert rest[0] in ALLOWED[layer] | {layer, "tuning"}


def test_the_top_holds_only_what_users_call_the_steps_and_the_tuned_values():
    assert {path.stem for path in ROOT.glob("*.py")} <= {
        "__init__",
        "api",
        "group",
        "group_pipeline",
        "pipeline",
        "tuning",
    }


def test_no_test_needs_the_benchmarks():
    for path in Path(__file__).parent.rglob("*.py"):
        assert not re.search("^(from|import) benchmarks", path.read_text(), re.M), path


def test_private_attributes_stay_in_their_module():
    for path in ROOT.rglob("*.py"):
        tree = list(ast.walk(ast.parse(path.read_text())))
        nodes = [n for n in tree if isinstance(n, ast.Attribute)]
        foreign = {
            n.attr for n in nodes if getattr(n.value, "id", "") not in ("self", "cls")
        }
        own = {n.attr for n in nodes if isinstance(n.ctx, ast.Store)}
        own |= {n.name for n in tree if isinstance(n, ast.FunctionDef)}
        assert not set(filter(is_private, foreign - own)), path
