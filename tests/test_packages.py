"""A package is used only through what its __init__.py declares."""

import ast
from importlib import import_module

import pytest

from tests.support import ROOT

SOURCE = ROOT / "bilinear"
PACKAGES = sorted(path.parent.name for path in SOURCE.glob("*/__init__.py"))


def imports_from_outside(package):
    for path in SOURCE.rglob("*.py"):
        if path.relative_to(SOURCE).parts[0] != package and path.name != "__main__.py":
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.split(".")[1:2] == [package]:
                    yield from ((path.name, node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", sorted(set(PACKAGES) - {"cli"}))
def test_others_import_only_declared_names(package):
    declared = import_module(f"bilinear.{package}").__all__
    used = list(imports_from_outside(package))
    assert used
    for place, module, name in used:
        assert (module, name in declared) == (f"bilinear.{package}", True), (place, name)
    assert not [name for name in declared if name.startswith("_")]
