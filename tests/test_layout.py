"""The rules of docs/architecture.md."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import sklearn_rankmax
from sklearn_rankmax import datasets

PACKAGE = Path(sklearn_rankmax.__file__).parent
# Each part may import only those before it.
LAYERS = [
    *("_utils", "_compat", "_input", "_ranking", "_statistics", "_null", "_adjustment"),
    *(
        "_pair_tests",
        "_settings",
        "_sample",
        "_scan",
        "_selection",
        "_describe",
        "_estimators",
        "_display",
    ),
    *("datasets", "__init__"),
]
PUBLIC = [*sklearn_rankmax.__all__, "make_dependence"]


def imported_names(path):
    """Yield the full name of all that a file imports, in any form."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for name in imported_names(path):
            package, part, *_ = *name.split("."), "__init__"
            if package == PACKAGE.name:
                assert part in LAYERS[: layer + 1], (path, name)


def test_each_file_name_and_class_name_means_one_thing():
    paths = [path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    classes = [
        node.name.lstrip("_")
        for path in paths
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    ]
    for names in [path.name for path in paths], classes:
        assert [name for name, count in Counter(names).items() if count > 1] == []


def test_the_tests_mirror_the_package():
    def folders(root):
        parents = {path.parent.relative_to(root) for path in root.rglob("*.py")}
        return {parent.as_posix().lstrip("_") for parent in parents}

    assert folders(Path(__file__).parent) == folders(PACKAGE) | {"compat"}


def test_the_tests_that_comments_name_exist():
    paths = list(Path(__file__).parent.rglob("test_*.py"))
    known = {path.stem for path in paths}
    for path in paths:
        known.update(re.findall(r"^def (test_\w+)", path.read_text(encoding="utf-8"), re.M))
    for path in PACKAGE.rglob("*.py"):
        assert set(re.findall(r"\btest_\w+", path.read_text(encoding="utf-8"))) <= known, path


def described_parameters(item):
    """Return the names that have an entry, with a description, under a docstring's Parameters."""
    section = re.search(
        r"^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(item), re.M | re.S
    )
    entries = re.findall(r"^(\w[\w, ]*?)(?: :.*)?\n    \S", section[1], re.M)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_documented(name):
    item = getattr(sklearn_rankmax if name in sklearn_rankmax.__all__ else datasets, name)
    docs = Path(__file__).parents[1] / "docs"
    assert f"`{name}`" in (docs / "api.md").read_text(encoding="utf-8")
    assert re.search(rf"\b{name}$", (docs / "reference.rst").read_text(encoding="utf-8"), re.M)
    assert "Examples\n" in item.__doc__ and ">>>" in item.__doc__
    item = getattr(item, "from_estimator", item)
    assert described_parameters(item) == set(inspect.signature(item).parameters)


def test_test_files_have_unique_names():
    # Without packages, pytest cannot import two files with the same name.
    names = Counter(path.name for path in Path(__file__).parent.rglob("test_*.py"))
    assert [name for name, count in names.items() if count > 1] == []
