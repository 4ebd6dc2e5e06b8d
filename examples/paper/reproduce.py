"""Reproduce the tables and power curves of Drton, Han and Shi (2020).

    python examples/paper/reproduce.py [--quick] [--output FOLDER] [--jobs N]

Finished work is kept in the output folder, so a second run resumes. printed_rates.csv
holds the rejection rates that the paper prints, each from 5,000 replicates.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from figures import plot_agreement, plot_curves
from joblib import Parallel, delayed
from simulation import TESTS, simulate, threshold
from tqdm import tqdm

PRINTED_REPLICATES = 5000
FRESH_REPLICATES = 1500
CHUNK = 50
CURVE_SHAPE = 100, 50


def run_and_store(path, function, arguments):
    partial = path.with_suffix(".partial.npy")
    np.save(partial, function(*arguments))
    partial.replace(path)  # So that an interruption leaves no broken file.


class Store:
    """Results on disk, by the function and the arguments that give them."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def path(self, task):
        return self.folder / f"{'-'.join(map(str, (task[0].__name__, *task[1:])))}.npy"

    def complete(self, tasks, n_jobs):
        tasks = list(dict.fromkeys(tasks))
        missing = [task for task in tasks if not self.path(task).exists()]
        np.random.default_rng(0).shuffle(missing)  # So that the time remaining is fair.
        results = Parallel(n_jobs, return_as="generator_unordered")(
            delayed(run_and_store)(self.path(task), task[0], task[1:]) for task in missing
        )
        list(tqdm(results, initial=len(tasks) - len(missing), total=len(tasks), unit="task"))

    def rates(self, cells, chunks, n_jobs):
        """Return each cell's rejection rate over its chunks of replicates."""
        cells = list(cells.itertuples())
        self.complete([task for c in cells for task in (*chunks(c), threshold_task(c))], n_jobs)
        rates = []
        for cell in cells:
            values = np.vstack([np.load(self.path(task)) for task in chunks(cell)])
            critical = np.load(self.path(threshold_task(cell)))
            rates.append(np.mean(values[:, TESTS.index(cell.test)] > critical))
        return rates


def chunks(cell):
    return [
        (simulate, cell.scenario, cell.signal, cell.n, cell.p, start, start + CHUNK)
        for start in range(0, cell.replicates, CHUNK)
    ]


def fresh_chunks(cell):
    """Return further replicates of one test, which show whether a miss was our chance."""
    return [
        (simulate, cell.scenario, cell.signal, cell.n, cell.p, start, start + CHUNK, cell.test)
        for start in range(cell.replicates, cell.replicates + FRESH_REPLICATES, CHUNK)
    ]


def threshold_task(cell):
    simulated = cell.calibration == "monte_carlo"
    return threshold, cell.test, cell.calibration, cell.n, cell.p, cell.resamples * simulated or 1


def plan(quick):
    """Return the printed cells, the same with our default calibration, and the curves."""
    printed = pd.read_csv(Path(__file__).with_name("printed_rates.csv")).assign(signal=1.0)
    printed = printed.rename(columns={"rate": "printed"})
    scenarios = [name for name in printed.scenario.unique() if not name.startswith("null")]
    signals = np.linspace(0, 1, 11).round(1)
    if quick:
        wanted = printed.scenario.isin(["null_gaussian", "sparse_sin_cube"])
        printed = printed[wanted & (printed.n == 100) & (printed.p == 50)]
        scenarios, signals = ["log_square"], [0.5, 1.0]
    default = printed[printed.calibration == "monte_carlo"].assign(calibration="finite_sample")
    curves = pd.DataFrame(
        [(name, signal, test) for name in scenarios for signal in signals for test in TESTS],
        columns=["scenario", "signal", "test"],
    ).assign(calibration="asymptotic", n=CURVE_SHAPE[0], p=CURVE_SHAPE[1])
    cells = pd.concat({"tables": printed, "default": default, "curves": curves}, names=["part"])
    cells = cells.reset_index("part").reset_index(drop=True)
    small = cells.p <= 200
    cells["replicates"] = np.where(small & (cells.part != "curves"), 1000, 200)
    cells["resamples"] = np.where(small, 4999, 999)
    if quick:
        cells["replicates"], cells["resamples"] = cells.replicates // 4, 999
    return cells


def standard_errors_off(cells):
    """Return the difference from the printed rate, in combined standard errors."""
    weights = cells.replicates + PRINTED_REPLICATES
    pooled = (cells.rate * cells.replicates + cells.printed * PRINTED_REPLICATES) / weights
    variance = pooled * (1 - pooled) * (1 / cells.replicates + 1 / PRINTED_REPLICATES)
    return ((cells.rate - cells.printed) / np.sqrt(variance)).mask(variance == 0, 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a few cells, in seconds")
    parser.add_argument("--output", type=Path, default=Path("paper_results"))
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    cells, store = plan(options.quick), Store(options.output / "parts")
    cells["rate"] = store.rates(cells, chunks, options.jobs)
    cells["z"] = standard_errors_off(cells)
    cells.to_csv(options.output / "rates.csv", index=False)

    tables, default, curves = (cells[cells.part == p] for p in ("tables", "default", "curves"))
    plot_agreement(tables, default).savefig(options.output / "agreement.png", dpi=90)
    plot_curves(curves).savefig(options.output / "power_curves.png", dpi=80)
    off = tables[tables.z.abs() > 3]
    print(f"{len(tables) - len(off)} of {len(tables)} cells lie within three standard errors.")
    if len(off):
        rates = store.rates(off, fresh_chunks, options.jobs)
        fresh = off.assign(rate=rates, replicates=FRESH_REPLICATES)
        off = off.assign(fresh_rate=rates, fresh_z=standard_errors_off(fresh))
        columns = ["scenario", "calibration", "n", "p", "test", "printed", "rate", "z"]
        print(off[[*columns, "fresh_rate", "fresh_z"]].round(3).to_string(index=False))
    print("\nMean rejection rate: the paper's simulated thresholds, and our default calibration")
    means = default.pivot_table(["printed", "rate"], "scenario", "test", sort=False)
    print(means.swaplevel(axis=1).sort_index(axis=1).round(3).to_string())


if __name__ == "__main__":
    main()
