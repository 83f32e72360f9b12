"""Rules that hold across the package."""

import ast
import inspect
from pathlib import Path

import pytest

import control_relstab as rs

PACKAGE = Path(rs.__file__).parent


def imported(path):
    """Every dotted name that a module imports; relative ones start with their dots."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module or ''}:{a.name}" for a in node.names)


def test_only_the_declared_names_are_public():
    assert sorted(name for name in vars(rs) if name[0] != "_") == sorted(rs.__all__)
    assert (PACKAGE / "py.typed").exists()


def test_layers():
    for path in PACKAGE.rglob("*.py"):
        for name in imported(path):
            if name[0] != "." and not name.startswith("__future__"):
                assert "._" not in name and ":_" not in name, (path, name)
            if path.parent.name == "_core":
                assert not name.startswith(("..", "control", "matplotlib")), (path, name)
            if path.parent.name == "_plot":
                assert not name.startswith((".._analysis", ".._adapters")), (path, name)


@pytest.mark.parametrize("name", rs.__all__)
def test_docstrings_have_an_example_and_every_parameter(name):
    public = getattr(rs, name)
    methods = [m for n, m in vars(public).items() if n[0] != "_" and inspect.isfunction(m)]
    for item in [public, *methods]:
        assert ">>>" in item.__doc__
        if inspect.isfunction(item):
            section = item.__doc__.partition("Parameters")[2].partition("Returns")[0]
            assert all(p in section for p in inspect.signature(item).parameters if p != "self")
