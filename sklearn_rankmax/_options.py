"""Validate the options that mean the same everywhere."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_rankmax._calibration.corrections import CORRECTIONS
from sklearn_rankmax._calibration.maximum import CALIBRATIONS
from sklearn_rankmax._methods import METHODS, Method
from sklearn_rankmax._parallel import Runner
from sklearn_rankmax._rank_kernel import RankKernel, kernel_method
from sklearn_rankmax._settings import Settings, Strata
from sklearn_rankmax._table.strata import read_strata
from sklearn_rankmax._table.table import Table, read_table

RandomState = int | np.random.RandomState | None


@dataclass(frozen=True)
class ErrorControl:
    """The validated options that say what is significant."""

    alpha: float
    calibration: str
    n_resamples: int
    correction: str | None = "fwer"
    min_strength: float | None = None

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


def require_builtin(method: Method, feature: str, alternative: str) -> None:
    """Refuse a feature that needs the finite-sample law to a kernel that has none."""
    if not method.builtin:
        raise ValueError(
            f"{feature} needs a finite-sample law, which a RankKernel does not have. "
            f"Use {alternative}."
        )


def check_settings(options: Mapping[str, Any]) -> Settings:
    """Validate how pairs are to be measured, and draw the one seed of a run."""
    n_jobs, verbose, random_state = options["n_jobs"], options["verbose"], options["random_state"]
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
    settings = Settings(
        method=check_method(options["method"]),
        ties=check_choice("ties", options["ties"], ("auto", "random", "raise")),
        allow_gaps=check_choice("nan_policy", options["nan_policy"], ("raise", "omit")) == "omit",
        seed=int(generator.randint(2**63 - 1, dtype=np.int64)),
        runner=Runner(None if n_jobs is None else int(n_jobs), bool(verbose)),
        serial=bool(check_choice("serial", options.get("serial", False), (False, True))),
    )
    if settings.serial:
        require_builtin(settings.method, "serial=True", "a built-in method")
    return settings


def check_input(
    X: Any, strata: Any, settings: Settings, min_columns: int
) -> tuple[Table, Settings]:
    """Read a table, and add its strata to the settings."""
    table = read_table(X, allow_gaps=settings.allow_gaps)
    table.require_shape(settings.method.min_rows, min_columns)
    return table, with_strata(settings, strata, table)


def with_strata(settings: Settings, strata: Any, table: Table) -> Settings:
    """Validate the strata of a table's rows, if there are any."""
    if strata is None:
        return settings
    require_builtin(settings.method, "strata", "a built-in method")
    if settings.serial:
        raise ValueError(
            "strata and serial=True do not combine. For several series, fit each alone with "
            "serial=True; if rows are independent within a stratum, use strata alone."
        )
    return replace(settings, strata=Strata.from_codes(read_strata(strata, table)))


def check_error_control(
    options: Mapping[str, Any], settings: Settings, calibrations: Collection[str] = CALIBRATIONS
) -> ErrorControl:
    """Validate what is to count as significant."""
    method, min_strength = settings.method, options.get("min_strength")
    calibration = check_choice("calibration", options["calibration"], calibrations)
    if calibration == "finite_sample":
        alternative = "calibration='gumbel' or 'monte_carlo'"
        require_builtin(method, "calibration='finite_sample'", alternative)
    elif method.tests_terms or settings.serial or settings.strata:
        rows = "serial=True" if settings.serial else "strata"
        raise ValueError(
            f"calibration={calibration!r} is the law of one statistic on independent rows, so it "
            f"cannot serve {'method=' + repr('adaptive') if method.tests_terms else rows}. "
            "Use calibration='finite_sample'."
        )
    correction = check_choice("correction", options.get("correction", "fwer"), CORRECTIONS)
    if correction != "fwer":
        require_builtin(method, f"correction={correction!r}", "correction='fwer'")
    if min_strength is not None:
        check_number("min_strength", min_strength, 0, method.max_strength, closed=True)
    alpha = check_number("alpha", options["alpha"], 0, 1, closed=False)
    n_resamples = check_count("n_resamples", options["n_resamples"], 1)
    return ErrorControl(alpha, calibration, n_resamples, correction, min_strength)
