"""What tests return."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from gofcore import statistics
from gofcore._helpers import display
from gofcore._helpers.notices import any_weak
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import Model, canonical_model
from gofcore.statistics.base import Outcome, SelfCalibrated, Simulated, Statistic
from gofcore.statistics.sharp.words import findings_in

ALPHA = 0.05  # The level at which verdicts are worded.
UNCLEAR = "Too little evidence"  # In place of "Not rejected", where that means little.


def show_pvalue(result: Simulated, *, error: bool = True) -> str:
    """The p-value with its Monte Carlo error, or as a bound when no resample reached the data."""
    digits = max(3, math.ceil(math.log10(result.n_resamples)))
    if _is_lowest(result):
        return f"≤ {math.ceil(result.pvalue * 10**digits) / 10**digits:.{digits}f}"
    spread = f" ± {result.pvalue_error:.{digits}f}" if error else ""
    return f"{result.pvalue:.{digits}f}{spread}"


def p_clause(result: Simulated) -> str:
    return f"p {'' if _is_lowest(result) else '= '}{show_pvalue(result, error=False)}"


def _is_lowest(result: Simulated) -> bool:
    return result.pvalue < 1.5 / (result.n_resamples + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class GofResult(Outcome):
    """One statistic tested on one family."""

    test: Statistic
    fit: Fit
    seed: int
    kendall: KendallProcess | None = field(default=None, repr=False)
    level: float = ALPHA  # The level at which `findings` are worded. A search has its own.

    @property
    def statistic_name(self) -> str:
        return str(self.test)

    @property
    def findings(self) -> list[str]:
        """What sharp saw, if it rejects."""
        if self.parts is None or self.pvalue > self.level:
            return []
        return findings_in(self.parts, self.level)

    @property
    def effective_rows(self) -> float:
        """How many independent rows would tell as much. All of them, unless `serial` applied."""
        return self.fit.n / self.design_effect

    @property
    def is_weak(self) -> bool:
        """Whether a warning says that the verdict means little."""
        return any_weak(self.warnings)

    def _repr_html_(self) -> str:
        verdict = "rejected" if self.pvalue <= self.level else "not rejected"
        title = f"{self.fit.copula.family.label} is {verdict} at the 5% level ({p_clause(self)})"
        row = {
            "statistic": self.statistic_name,
            "value": self.statistic,
            "pvalue": show_pvalue(self),
        }
        row |= {"method": self.method, "resamples": self.n_resamples, "fit": self.fit.description}
        return display.card(title, self.findings, pd.DataFrame([row]), self.warnings)


def rows_worth(result: GofResult) -> str:
    return (
        f"neighbouring rows are so alike that these {result.fit.n:,} tell about as much as "
        f"{result.effective_rows:,.0f} separate ones"
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    """The tests of several families by several statistics, each named by its text form."""

    families: list[str]
    statistics: list[str]
    seed: int
    fits: dict[str, Fit] = field(repr=False)
    results: dict[tuple[str, str], GofResult] = field(repr=False)
    reasons: dict[tuple[str, str], str] = field(repr=False)  # Why a test was not run.
    methods: dict[str, str] = field(default_factory=dict, repr=False)  # See `merged`.

    @classmethod
    def joined(cls, parts: Sequence["Comparison"]) -> "Comparison":
        """One comparison from several that differ only in their families."""
        out = cls([], *((parts[0].statistics, parts[0].seed) if parts else ([], 0)), {}, {}, {})
        for part in parts:
            out.families.extend(name for name in part.families if name not in out.families)
            out.fits.update(part.fits)
            out.results.update(part.results)
            out.reasons.update(part.reasons)
        return out

    @classmethod
    def merged(cls, parts: Sequence[tuple["Comparison", str]]) -> "Comparison":
        """One comparison from several, each with its method. A later result replaces an earlier.

        A statistic that comes again by another method is listed as, say, "Sn (multiplier)".
        """
        out = cls([], [], parts[0][0].seed if parts else 0, {}, {}, {})
        for part, method in parts:
            keys = {}
            for name in part.statistics:
                own = "sharp" if isinstance(statistics.statistic(name), SelfCalibrated) else method
                keys[name] = name if out.methods.get(name, own) == own else f"{name} ({own})"
                out.methods[keys[name]] = own
            out.families.extend(name for name in part.families if name not in out.families)
            # The multiplier never fits by cells, so another method's fit stands for the family.
            out.fits.update(part.fits | out.fits if method == "multiplier" else part.fits)
            out.results.update({(f, keys[s]): found for (f, s), found in part.results.items()})
            out.reasons.update({(f, keys[s]): why for (f, s), why in part.reasons.items()})
        out.statistics.extend(out.methods)
        return replace(
            out, reasons={k: why for k, why in out.reasons.items() if k not in out.results}
        )

    def only(self, families: Collection[str]) -> "Comparison":
        return replace(
            self,
            families=[name for name in self.families if name in families],
            fits={name: fit for name, fit in self.fits.items() if name in families},
            results={key: own for key, own in self.results.items() if key[0] in families},
            reasons={key: why for key, why in self.reasons.items() if key[0] in families},
        )

    def __bool__(self) -> bool:
        return bool(self.families)

    def _repr_html_(self) -> str:
        shown = self.table.drop(columns=["params", "warnings"], errors="ignore").round(3)
        warnings = (text for result in self.results.values() for text in result.warnings)
        shown = shown.loc[:, (shown != "").any()]
        return display.card(f"Tests with seed {self.seed}", [], shown, warnings)

    def result(
        self, family: Model, statistic: str | Statistic | None = None, method: str | None = None
    ) -> GofResult:
        """One family's test.

        Parameters
        ----------
        family : str, Family or Copula
            One of those compared.
        statistic : str or Statistic, optional
            By default the first one in the comparison.
        method : {"bootstrap", "multiplier"}, optional
            Which result to take, if an analysis from the dashboard has both.

        Returns
        -------
        GofResult
            If that test could not be run, InputError gives the reason.

        Examples
        --------
        >>> import gofcore as gc
        >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
        >>> gc.compare(data, ["gumbel", "frank"], rng=1).result("frank").statistic_name
        'Sn'
        """
        name = str(family) if str(family) in self.families else canonical_model(str(family))
        key = (name, str(statistics.statistic(statistic)) if statistic else self.statistics[0])
        if (by_method := (name, f"{key[1]} ({method})")) in self.results:
            return self.results[by_method]
        if key not in self.results or method not in (None, self.results[key].method):
            raise InputError(
                self.reasons.get(key, f"{key[1]} for {name} was not in the comparison.")
            )
        return self.results[key]

    @property
    def table(self) -> pd.DataFrame:
        """One row per family and statistic. A test that could not run has a `reason`."""
        known = self.results.keys() | self.reasons.keys()
        every = itertools.product(self.families, self.statistics)
        return pd.DataFrame([self._row(*key) for key in every if key in known])

    def _row(self, family: str, statistic: str) -> dict[str, object]:
        result, fit = self.results.get((family, statistic)), self.fits.get(family)
        return {
            "family": family,
            "statistic": statistic.partition(" (")[0],
            "value": result.statistic if result else math.nan,
            "pvalue": result.pvalue if result else math.nan,
            "pvalue_error": result.pvalue_error if result else math.nan,
            "method": result.method if result else "",
            "params": fit.params.tolist() if fit else [],
            "loglik": fit.loglik if fit else math.nan,
            "aic": fit.aic if fit else math.nan,
            "warnings": " ".join(result.warnings) if result else "",
            "reason": self.reasons.get((family, statistic), ""),
        }
