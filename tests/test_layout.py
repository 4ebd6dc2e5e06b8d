"""The rules of docs/architecture.md."""

import ast
import inspect
from collections import Counter
from pathlib import Path

import pytest

import sklearn_rankmax
from sklearn_rankmax import datasets

PACKAGE = Path(sklearn_rankmax.__file__).parent
# Each part may import only those before it.
LAYERS = [
    *(
        "_utils",
        "_input",
        "_ranking",
        "_counting",
        "_null",
        "_scores",
        "_settings",
    ),
    *("_scan", "_selection", "_describe", "_estimators", "_display", "datasets", "__init__"),
]
PUBLIC = [*sklearn_rankmax.__all__, "make_dependence"]


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sklearn_rankmax."):
                assert LAYERS.index(node.module.split(".")[1]) <= layer, (path, node.module)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_documented(name):
    item = getattr(sklearn_rankmax if name in sklearn_rankmax.__all__ else datasets, name)
    reference = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    assert "Examples\n" in item.__doc__ and ">>>" in item.__doc__ and item.__name__ in reference
    item = getattr(item, "from_estimator", item)
    for parameter in inspect.signature(item).parameters:
        assert parameter in item.__doc__ and parameter in reference


def test_test_files_have_unique_names():
    # Without packages, pytest cannot import two files with the same name.
    names = Counter(path.name for path in Path(__file__).parent.rglob("test_*.py"))
    assert [name for name, count in names.items() if count > 1] == []
