"""The examples in quick form, and the code blocks of the README and the manual."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A python block, and the text block that shows its output, if one follows at once.
BLOCK = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


def needs(module):
    return pytest.mark.skipif(find_spec(module) is None, reason=f"needs {module}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("quickstart.py", r"none found.*yes.*keeps 12 columns.*proline\n\n.*screened: 0\.9"),
        pytest.param(
            "messy_table.py",
            r"Near-copies.*direct pairs:.*Not monotone, so a correlation may miss them:"
            r".*day and a?temp: bend.*repeats:.* a?temp\b",
            marks=needs("ISLP"),
        ),
        pytest.param(
            "time_and_batches.py",
            r"rows: dependent.*serial=True: not significant.*schools: bend, rho -0.*: increasing",
            marks=needs("ISLP"),
        ),
        ("shapes.py", "^8 significant pairs"),
        ("tune_screening.py", r"three bends.*DependenceScreener +0\.9\d+ +4 +0 "),
        pytest.param("gene_expression.py", "Dependence found", marks=needs("ISLP")),
        ("benchmarks/speed.py", r"200 x 100 \|"),
        ("benchmarks/first_fit.py", r"penguins.*colleges.*tour.*small fits"),
        pytest.param("benchmarks/scale.py", "Ctrl-C", marks=needs("resource")),
        ("benchmarks/cluster.py", r"100 \| [\d,]+ \|"),
        ("benchmarks/adaptive.py", r"Ring.*30 x 8 \|"),
        ("benchmarks/categories.py", r"6 x 6 table.*mixed"),
        ("benchmarks/explain.py", r"Direct pairs.*dropout.*with explain=True"),
        ("benchmarks/rows.py", r"Cochran.*AR\(1\).*100 x 10 \|"),
        ("benchmarks/covariates.py", r"given depth.*Bend.*200 x 50 \|"),
        ("benchmarks/selection.py", r"diabetes.*Breast.*Counts.*unrelated.*All features matter"),
        pytest.param(
            "benchmarks/interactions.py", r"Rare.*XOR.*Ratio.*MiB", marks=needs("resource")
        ),
        ("benchmarks/input_checks.py", r"Rows of totals.*With text.*Text \|"),
        ("benchmarks/score_test.py", r"tail ratio.*power of 0.55.*Two strata.*Slope"),
        ("benchmarks/score_test_speed.py", r"binary.*1,000 labels"),
        ("benchmarks/groups.py", r"15 groups.*With groups.*MiB"),
        ("benchmarks/survival.py", r"90 % censored.*Cox on the ranks"),
        ("benchmarks/missingness.py", r"Error rate.*Power.*Seconds"),
        ("benchmarks/size.py", r"30 x 10 \|"),
        pytest.param("benchmarks/sparse.py", r"MiB.*real.*classes", marks=needs("resource")),
        ("benchmarks/ties.py", "Mann-Whitney"),
    ],
)
def test_script(script, expected, tmp_path):
    command = [sys.executable, ROOT / "examples" / script, "--quick"]
    environment = os.environ | {"PYTHONUTF8": "1"}
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, encoding="utf-8")
    assert re.search(expected, output, re.DOTALL), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_print_what_the_page_shows(page, capsys):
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
