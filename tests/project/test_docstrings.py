"""Every example in a docstring runs, and prints what it shows."""

import doctest
import importlib
import pkgutil

import pytest

import control_relstab as rs

NAMES = [module.name for module in pkgutil.walk_packages(rs.__path__, "control_relstab.")]
DOCSTRINGS = [
    docstring
    for module in [rs, *map(importlib.import_module, NAMES)]
    for docstring in doctest.DocTestFinder().find(module)
    if docstring.examples
]


@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda docstring: docstring.name)
def test_examples(docstring, doctest_namespace):
    docstring.globs.update(doctest_namespace)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(docstring).failed == 0
