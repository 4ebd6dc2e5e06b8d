"""The options that mean the same everywhere, and their validation."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_rankmax._adjustment.adjustment import Adjustment, no_adjustment
from sklearn_rankmax._input.read_table import read_table
from sklearn_rankmax._input.row_variables import read_covariates, read_groups, read_strata
from sklearn_rankmax._input.table import Table
from sklearn_rankmax._input.target import Target, read_target
from sklearn_rankmax._null.corrections import CORRECTIONS
from sklearn_rankmax._null.maximum import CALIBRATIONS
from sklearn_rankmax._pair_tests.clusters import Clusters
from sklearn_rankmax._pair_tests.dependent_rows import DependentRows
from sklearn_rankmax._pair_tests.interactions import InteractionTest
from sklearn_rankmax._pair_tests.routing import PairTest
from sklearn_rankmax._pair_tests.time_series import TimeOrder
from sklearn_rankmax._statistics.methods import METHODS, Method
from sklearn_rankmax._statistics.rank_kernel import RankKernel, kernel_method
from sklearn_rankmax._utils.parallel import Runner
from sklearn_rankmax._utils.validation import check_choice, check_count, check_number


@dataclass(frozen=True)
class Settings:
    """How to rank columns, and what to assume of the rows."""

    method: Method
    ties: str
    allow_missing: bool
    seed: int
    runner: Runner
    serial: bool = False
    adjustment: Adjustment | None = None  # None without strata and covariates.
    groups: np.ndarray | None = None  # Each row's, numbered from 0, or -1 if it has none.
    censored: bool = False  # Whether the target is a censored time.
    tests_missingness: bool = False
    interactions: InteractionTest | None = None  # If pairs are compared between groups of y.

    @property
    def adjusts(self) -> bool:
        """Whether the tests allow for strata, covariates, dependent rows, censoring or y."""
        return self.serial or self.censored or self.leaves_out_rows or bool(self.interactions)

    @property
    def leaves_out_rows(self) -> bool:
        """Whether a row needs a stratum, covariates or a group, and is left out without them."""
        return self.adjustment is not None or self.groups is not None

    def complete_rows(self, n_rows: int) -> np.ndarray:
        """Tell which rows have all of those."""
        complete = self.adjustment.complete if self.adjustment else np.ones(n_rows, bool)
        return complete if self.groups is None else complete & (self.groups >= 0)

    @property
    def n_groups(self) -> int:
        """The number of groups that have rows, or 0 if none were given."""
        return 0 if self.groups is None else int(np.count_nonzero(np.bincount(self.groups + 1)[1:]))

    @property
    def structure(self) -> str:
        """A phrase for what limits the arrangements of the rows, such as "the 4 strata"."""
        parts = [self.adjustment.description] if self.adjustment else []
        parts += [f"the {self.n_groups:,} groups"] * (self.groups is not None)
        return " and ".join(parts + ["the censoring"] * self.censored)

    def pair_test(self, n_rows: int) -> PairTest | InteractionTest:
        """Return how to measure and test the pairs of a table."""
        return self.interactions or self.dependence_test(n_rows)

    def dependence_test(self, n_rows: int) -> PairTest:
        """Return how to test whether two columns are independent."""
        adjustment = self.adjustment_for(n_rows)
        rows = TimeOrder(adjustment) if self.serial else self._grouped_rows
        return PairTest(self.method, adjustment, rows, self.censored)

    @cached_property
    def _grouped_rows(self) -> DependentRows | None:
        groups = self.groups
        return None if groups is None else Clusters(groups, self.adjustment_for(len(groups)))

    def adjustment_for(self, n_rows: int) -> Adjustment:
        """Return the strata and covariates; without any, the adjustment that only centres."""
        return self.adjustment or no_adjustment(n_rows)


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


def check_method(method: Any) -> Method:
    """Return the record of a method's name or of a kernel."""
    if isinstance(method, RankKernel):
        return kernel_method(method)
    return METHODS[check_choice("method", method, METHODS, also=", or a RankKernel")]


def require_builtin(method: Method, feature: str, alternative: str) -> None:
    """Refuse a feature that needs the finite-sample null distribution to a kernel that has none."""
    if not method.builtin:
        raise ValueError(
            f"{feature} needs a finite-sample null distribution, which a RankKernel does not "
            f"have. Use {alternative}."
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
    nan_policy = check_choice("nan_policy", options["nan_policy"], ("raise", "omit", "informative"))
    settings = Settings(
        method=check_method(options["method"]),
        ties=check_choice("ties", options["ties"], ("auto", "random", "raise")),
        allow_missing=nan_policy != "raise",
        tests_missingness=nan_policy == "informative",
        seed=int(generator.randint(2**63 - 1, dtype=np.int64)),
        runner=Runner(None if n_jobs is None else int(n_jobs), bool(verbose)),
        serial=bool(check_choice("serial", options.get("serial", False), (False, True))),
    )
    if settings.serial:
        require_builtin(settings.method, "serial=True", "a built-in method")
    if settings.tests_missingness:
        require_builtin(settings.method, "nan_policy='informative'", "a built-in method")
    return settings


def check_input(
    X: Any, strata: Any, covariates: Any, groups: Any, settings: Settings, min_columns: int
) -> tuple[Table, Settings]:
    """Read a table, and add its strata, covariates and groups to the settings."""
    table = read_table(X, allow_missing=settings.allow_missing)
    table.require_shape(settings.method.min_rows, min_columns)
    return table, with_groups(with_adjustment(settings, strata, covariates, table), groups, table)


def check_target(
    y: Any, target_type: str, table: Table, settings: Settings
) -> tuple[Target, Table, Settings]:
    """Read y, and leave the rows that have no target out of it, the table and the settings.

    To omit them pair by pair would not do, as forward selection fits all features together.
    """
    target = read_target(y, table, target_type, allow_missing=settings.allow_missing)
    if target.survival:
        require_builtin(settings.method, "A survival target", "a built-in method")
        settings = replace(settings, censored=True)
    rows = target.observed_rows()
    if len(rows) == table.shape[0]:
        return target, table, settings
    if len(rows) < settings.method.min_rows:
        raise ValueError(
            f"y is missing in all but {len(rows)} of {table.shape[0]} rows, and the statistics "
            f"need at least {settings.method.min_rows}. Pass more rows that have a target."
        )
    adjustment = settings.adjustment and settings.adjustment.take_rows(rows)
    groups = None if settings.groups is None else settings.groups[rows]
    settings = replace(settings, adjustment=adjustment, groups=groups)
    return target.take_rows(rows), table.take_rows(rows), settings


def with_adjustment(settings: Settings, strata: Any, covariates: Any, table: Table) -> Settings:
    """Validate the strata and covariates of a table's rows, if there are any."""
    if strata is None and covariates is None:
        return settings
    feature = "covariates" if strata is None else "strata"
    require_builtin(settings.method, f"Adjusting for {feature}", "a built-in method")
    if strata is not None:
        strata = read_strata(strata, table, allow_missing=settings.allow_missing)
    if covariates is not None:
        covariates = read_covariates(covariates, table, allow_missing=settings.allow_missing)
    return replace(settings, adjustment=Adjustment(table.shape[0], strata, covariates))


def with_groups(settings: Settings, groups: Any, table: Table) -> Settings:
    """Validate the groups of a table's rows, if there are any."""
    if groups is None:
        return settings
    require_builtin(settings.method, "Allowing for groups", "a built-in method")
    groups = read_groups(groups, table, allow_missing=settings.allow_missing)
    adjustment = settings.adjustment and settings.adjustment.with_groups(groups)
    # The groups are independent, and the test allows for any time order within them.
    return replace(settings, adjustment=adjustment, groups=groups, serial=False)


def check_error_control(
    options: Mapping[str, Any], settings: Settings, calibrations: Collection[str] = CALIBRATIONS
) -> ErrorControl:
    """Validate what is to count as significant."""
    method, min_strength = settings.method, options.get("min_strength")
    calibration = check_choice("calibration", options["calibration"], calibrations)
    if calibration == "finite_sample":
        alternative = "calibration='gumbel' or 'monte_carlo'"
        require_builtin(method, "calibration='finite_sample'", alternative)
    elif method.adaptive or settings.adjusts:
        raise ValueError(
            f"calibration={calibration!r} is the null distribution of one statistic on independent "
            "rows, so it cannot serve method='adaptive', strata, covariates, groups, a survival "
            "target or serial=True. Use calibration='finite_sample'."
        )
    correction = check_choice("correction", options.get("correction", "fwer"), CORRECTIONS)
    if correction != "fwer":
        require_builtin(method, f"correction={correction!r}", "correction='fwer'")
    if min_strength is not None:
        check_number("min_strength", min_strength, 0, method.max_strength, closed=True)
    alpha = check_number("alpha", options["alpha"], 0, 1, closed=False)
    n_resamples = check_count("n_resamples", options["n_resamples"], 1)
    return ErrorControl(alpha, calibration, n_resamples, correction, min_strength)
