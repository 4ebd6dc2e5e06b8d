"""The examples in quick form, and the code blocks of the README and the manual."""

import re
import runpy
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A python block, and the text block that shows its output, if one follows at once.
BLOCK = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


def needs(module):
    return pytest.mark.skipif(find_spec(module) is None, reason=f"needs {module}")


def run_here(path, monkeypatch):
    """Run a script in this process, which saves importing the package and loading its loops."""
    monkeypatch.setattr(sys, "argv", [str(path), "--quick"])
    monkeypatch.syspath_prepend(path.parent)
    try:
        # On a busy machine, threads that wait for each other would take most of the time.
        with threadpool_limits(1):
            runpy.run_path(str(path), run_name="__main__")
    finally:
        # The scripts import each other under common names, which other tests must not find.
        for other in path.parent.glob("*.py"):
            if getattr(sys.modules.get(other.stem), "__file__", None) == str(other):
                del sys.modules[other.stem]


@pytest.mark.slow
@pytest.mark.filterwarnings("default::UserWarning", "default::RuntimeWarning")
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("quickstart.py", r"none found.*yes.*keeps 12 columns.*proline\n\n.*screened: 0\.9"),
        (
            "plot_mixed_table.py",
            r"Direct pairs:.*Not monotone.*repeats:.* Garage_(Cars|Area)",
        ),
        (
            "plot_time_and_batches.py",
            r"rows: dependent.*serial=True: not significant.*bend, rho -0.*increasing",
        ),
        ("benchmarks/real_designs.py", r"Produc.*All.*Cigar.*Produc.*crossover.*Survival"),
        ("plot_shapes.py", "^8 significant pairs"),
        ("plot_tune_screening.py", r"three bends.*DependenceScreener +0\.9\d+ +4 +0 "),
        ("plot_gene_expression.py", r"with tissue '.*Over all tissues.*Within tissues"),
        ("benchmarks/speed.py", r"200 x 100 \|.*rounded.*f_classif"),
        ("benchmarks/first_fit.py", r"penguins.*colleges.*tour.*small fits"),
        pytest.param("benchmarks/scale.py", "Ctrl-C", marks=needs("resource")),
        ("benchmarks/cluster.py", r"100 \| [\d,]+ \|"),
        ("benchmarks/adaptive.py", r"Ring.*30 x 8, tied \|"),
        ("benchmarks/categories.py", r"6 x 6 table.*mixed"),
        ("benchmarks/explain.py", r"Direct pairs.*dropout.*with explain=True"),
        ("benchmarks/rows.py", r"Strata.*AR\(1\).*100 x 10 \|"),
        ("benchmarks/covariates.py", r"given depth.*Bend.*Titanic.*mismatched.*200 x 50 \|"),
        (
            "benchmarks/selection.py",
            r"diabetes.*Breast.*Counts.*unrelated.*fdr_bh.*RFECV.*All features matter",
        ),
        pytest.param(
            "benchmarks/interactions.py", r"Rare.*XOR.*Ratio.*MiB", marks=needs("resource")
        ),
        ("benchmarks/input_checks.py", r"Rows of totals.*With text.*Text \|"),
        ("benchmarks/score_test.py", r"tail ratio.*ames.*power of 0.55.*Two strata.*Slope"),
        ("benchmarks/score_test_speed.py", r"binary.*1,000 labels"),
        ("benchmarks/groups.py", r"15 groups.*With groups.*MiB"),
        ("benchmarks/survival.py", r"90 % censored.*Cox on the ranks.*Survival"),
        ("benchmarks/missingness.py", r"Error rate.*Power.*Seconds"),
        ("benchmarks/size.py", r"gumbel.*30 x 10 \|.*normal.*30 x 10 \|"),
        pytest.param("benchmarks/sparse.py", r"MiB.*real.*classes", marks=needs("resource")),
        ("benchmarks/ties.py", r"mixed, sorted.*5 % binary.*Mann-Whitney"),
    ],
)
def test_script(script, expected, tmp_path, monkeypatch, capsys):
    path = ROOT / "examples" / script
    monkeypatch.chdir(tmp_path)
    if path.name == "cluster.py":  # Dask's workers import the main module anew.
        output = subprocess.check_output([sys.executable, path, "--quick"], text=True)
    else:
        run_here(path, monkeypatch)
        output = capsys.readouterr().out
    assert re.search(expected, output, re.DOTALL), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_print_what_the_page_shows(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = read(page), {}
    for code, shown in BLOCK.findall(text):
        exec(code, namespace)
        assert capsys.readouterr().out.split() == shown.split()
    # A block of any other kind would escape this test.
    assert set(re.findall(r"^```(\w+)", text, re.MULTILINE)) <= {"python", "text", "sh"}
    assert text.count("```text") == sum(bool(shown) for _, shown in BLOCK.findall(text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", read(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target).lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
            assert anchor in anchors, f"{name}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_scripts_that_a_page_names_have_those_parts(page):
    for script, parts in re.findall(r"`(\w+\.py) --only ([\w ]+)`", read(page)):
        source = read(ROOT / "examples" / "benchmarks" / script)
        assert all(re.search(rf'"{part}"|def {part}\(', source) for part in parts.split()), script
