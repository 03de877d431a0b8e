"""Every public definition in the kernels has a docstring."""

import ast
from pathlib import Path

import pytest

import symrobust

ROOT = Path(symrobust.__file__).parent


def undocumented(node, prefix=""):
    """The line and dotted name of each public function, class or method without a docstring."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield from undocumented(child, prefix)
        elif not child.name.startswith("_") and not is_overload(child):
            if not ast.get_docstring(child):
                yield child.lineno, prefix + child.name
            if isinstance(child, ast.ClassDef):
                yield from undocumented(child, f"{prefix}{child.name}.")


def is_overload(definition):
    return any(ast.unparse(d).endswith("overload") for d in definition.decorator_list)


@pytest.mark.parametrize("package", ["exact", "numeric", "verified"])
def test_every_public_definition_has_a_docstring(package):
    paths = sorted((ROOT / package).rglob("*.py"))
    assert paths
    missing = [
        f"{path.relative_to(ROOT.parent)}:{line} {name}"
        for path in paths
        for line, name in undocumented(ast.parse(path.read_text(encoding="utf-8")))
    ]
    assert not missing, "These have no docstring:\n" + "\n".join(missing)


def test_the_search_finds_public_definitions_alone():
    source = """
def bare():
    def inner(): ...
def _private(): ...
class Documented:
    "It has a docstring."
    @property
    def size(self): ...
    def __len__(self): ...
if True:
    class Conditional: ...
"""
    found = [name for _, name in undocumented(ast.parse(source))]
    assert found == ["bare", "Documented.size", "Conditional"]
