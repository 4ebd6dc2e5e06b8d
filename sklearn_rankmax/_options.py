"""Validate the options that mean the same everywhere."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_rankmax._calibration.maximum import CALIBRATIONS
from sklearn_rankmax._methods import METHODS, BuiltinMethod, Method
from sklearn_rankmax._pairs.ranked_table import Settings
from sklearn_rankmax._parallel import Runner
from sklearn_rankmax._rank_kernel import RankKernel, check_enumerable, kernel_method
from sklearn_rankmax._table.table import Table, read_table

RandomState = int | np.random.RandomState | None


@dataclass(frozen=True)
class Level:
    """The validated options that say what is significant."""

    alpha: float
    calibration: str
    n_resamples: int

    @property
    def n_tables(self) -> int:
        """How many tables are measured: the user's, and the simulated ones."""
        return 1 + self.n_resamples * (self.calibration == "monte_carlo")


def check_choice(name: str, value: Any, choices: Collection[Any], also: str = "") -> Any:
    """Return `value` if it is one of the choices."""
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}{also}; got {value!r}.")
    return value


def check_count(name: str, value: Any, least: int) -> int:
    """Return `value` if it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float, high: float, *, closed: bool) -> float:
    """Return `value` if it is a number between the bounds."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (low <= number <= high if closed else low < number < high):
        interval = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
        raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")
    return number


def check_method(method: Any) -> Method:
    """Return the record of a method's name or of a kernel."""
    if isinstance(method, RankKernel):
        return kernel_method(method)
    return METHODS[check_choice("method", method, METHODS, also=", or a RankKernel")]


def require_builtin(method: Method, feature: str, alternative: str) -> BuiltinMethod:
    """Refuse a feature that needs the finite-sample law to a kernel that has none."""
    if not isinstance(method, BuiltinMethod):
        raise ValueError(
            f"{feature} needs a finite-sample law, which a RankKernel does not have. "
            f"Use {alternative}."
        )
    return method


def check_settings(
    method: Any, ties: Any, nan_policy: Any, random_state: Any, n_jobs: Any, verbose: Any
) -> Settings:
    """Validate how pairs are to be measured, and draw the one seed of a run."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.")
    if not isinstance(verbose, Integral | np.bool_):
        raise ValueError(f"verbose must be True or False; got {verbose!r}.")
    try:
        generator = check_random_state(random_state)
    except ValueError:
        raise ValueError(
            "random_state must be None, an integer in [0, 2**32) or a numpy.random.RandomState; "
            f"got {random_state!r}."
        ) from None
    return Settings(
        method=check_method(method),
        ties=check_choice("ties", ties, ("auto", "random", "raise")),
        allow_gaps=check_choice("nan_policy", nan_policy, ("raise", "omit")) == "omit",
        seed=int(generator.randint(2**63 - 1, dtype=np.int64)),
        runner=Runner(None if n_jobs is None else int(n_jobs), bool(verbose)),
    )


def check_level(
    method: Method,
    alpha: Any,
    calibration: Any,
    n_resamples: Any,
    calibrations: Collection[str] = CALIBRATIONS,
) -> Level:
    """Validate what is to count as significant."""
    if check_choice("calibration", calibration, calibrations) == "finite_sample":
        alternative = "calibration='gumbel' or 'monte_carlo'"
        require_builtin(method, "calibration='finite_sample'", alternative)
    return Level(
        check_number("alpha", alpha, 0, 1, closed=False),
        calibration,
        check_count("n_resamples", n_resamples, 1),
    )


def check_table(X: Any, settings: Settings, min_columns: int, title: str = "X") -> Table:
    """Read a table that has enough rows and columns to be measured."""
    table = read_table(X, title, allow_gaps=settings.allow_gaps)
    table.require_shape(settings.method.min_rows, min_columns)
    return table


def check_workload(method: Method, n_rows: int, n_pairs: int) -> None:
    """Refuse a job that the method cannot finish."""
    if not isinstance(method, BuiltinMethod):
        check_enumerable(method, n_rows, n_pairs)
