"""A package is used only through what its __init__.py imports, and all of that is used."""

import ast
from functools import cache

import pytest

from tests.support import ROOT

SOURCE = ROOT / "bilinear"
PACKAGES = sorted(
    ".".join(path.parent.relative_to(ROOT).parts)
    for path in SOURCE.rglob("*/__init__.py")
    if path.parent.name not in ("cli", "core", "makers", "reading")
)


@cache
def all_imports():
    return [
        (path, node)
        for path in SOURCE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
    ]


def imports_from_outside(package):
    folder = ROOT / package.replace(".", "/")
    for path, node in all_imports():
        if f"{node.module}.".startswith(f"{package}.") and not path.is_relative_to(folder):
            yield from ((path.name, node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", PACKAGES)
def test_others_import_only_declared_names(package):
    source = (ROOT / package.replace(".", "/") / "__init__.py").read_text("utf-8")
    declared = [node.name for node in ast.walk(ast.parse(source)) if isinstance(node, ast.alias)]
    used = list(imports_from_outside(package))
    assert used
    for place, module, name in used:
        assert (module, name in declared) == (package, True), (place, name)
    assert not [name for name in declared if name.startswith("_")]
    assert set(declared) == {name for _, _, name in used}
