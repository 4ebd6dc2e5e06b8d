"""The options that mean the same everywhere, and their validation."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_rankmax._adjustment.adjustment import Adjustment, no_adjustment
from sklearn_rankmax._null.corrections import CORRECTIONS
from sklearn_rankmax._null.maximum import CALIBRATIONS
from sklearn_rankmax._pair_tests.clusters import Clusters
from sklearn_rankmax._pair_tests.column_kinds import NullModel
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
    clusters: Clusters | None = None  # From the user's `groups`.
    censored: bool = False  # Whether the target is a censored time.
    tests_missingness: bool = False
    interactions: InteractionTest | None = None  # If pairs are compared between groups of y.

    @property
    def adjusts(self) -> bool:
        """Whether the tests allow for strata, covariates, dependent rows, censoring or y."""
        return any([self.adjustment, self.serial, self.clusters, self.censored, self.interactions])

    @property
    def structure(self) -> str:
        """A phrase for what limits the arrangements of the rows, such as "the 4 strata"."""
        parts = [self.adjustment.description] if self.adjustment else []
        parts += [f"the {self.clusters.count:,} groups"] if self.clusters else []
        return " and ".join(parts + ["the censoring"] * self.censored)

    def pair_test(self, n_rows: int) -> PairTest | InteractionTest:
        """Return how to measure and test the pairs of a table."""
        return self.interactions or self.dependence_test(n_rows)

    def dependence_test(self, n_rows: int) -> PairTest:
        """Return how to test whether two columns are independent."""
        adjustment = self.adjustment_for(n_rows)
        rows = TimeOrder(adjustment) if self.serial else self.clusters
        return PairTest(self.method, NullModel(adjustment, rows, self.censored))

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
