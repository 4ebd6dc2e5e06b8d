"""Draw the manual's pictures into docs/images. That of the report needs Chromium on the PATH."""

import os
import re
import runpy
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"


def run_page(path):
    """Run a page's Python blocks, and return their figures."""
    plt.close("all")
    exec("\n".join(re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL)), {})
    return map(plt.figure, plt.get_fignums())


def photograph(page, picture):
    options = [
        "--headless",
        "--disable-background-networking",
        "--disable-component-update",
        "--no-first-run",
        "--hide-scrollbars",
    ]
    options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options += [
        f"--user-data-dir={page.parent}",
        "--window-size=900,915",
        f"--screenshot={picture}",
    ]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, figure in zip(["graph", "hidden"], run_page(ROOT / "README.md"), strict=True):
            figure.savefig(IMAGES / f"{name}.png", dpi=80)
        [volcano] = run_page(ROOT / "docs" / "report.md")
        volcano.savefig(IMAGES / "volcano.png", dpi=80)
        photograph(Path(folder) / "attrition.html", IMAGES / "report.png")
        os.chdir(ROOT)
    shapes = runpy.run_path(str(ROOT / "examples" / "plot_shapes.py"))["display"]
    shapes.figure_.savefig(IMAGES / "shapes.png", dpi=80)
