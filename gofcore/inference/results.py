"""What tests return, and their verdicts in words. Nothing here may call a family correct.

A `GofResult` is one family tested by one statistic, and a `Comparison` is a table of those. A
`Verdict` sums up all the results of one family. It follows the deciding statistics: sharp if that
was run, or else combined, or else all of them.
"""

import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from gofcore import statistics
from gofcore._helpers import display
from gofcore._helpers.notices import Notice, any_weak, as_notice
from gofcore._helpers.words import listing
from gofcore.data.origin import Origin
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.text import Model, canonical_model, model_label
from gofcore.statistics.base import Outcome, Simulated, Statistic
from gofcore.statistics.sharp.words import findings_in

ALPHA = 0.05  # The level at which verdicts are worded.
UNCLEAR = "Too little evidence"  # In place of "Not rejected", where that means little.
_CLOSE = "It is a close call that more resamples could change."
Status = Literal["Rejected", "Not rejected", "Mixed", "Not tested"]


def show_pvalue(result: Simulated, *, error: bool = True) -> str:
    """The p-value with its Monte Carlo error, or as a bound when no resample reached the data."""
    digits = max(3, math.ceil(math.log10(result.n_resamples)))
    if _is_lowest(result):
        return f"≤ {math.ceil(result.pvalue * 10**digits) / 10**digits:.{digits}f}"
    spread = f" ± {result.pvalue_error:.{digits}f}" if error else ""
    return f"{result.pvalue:.{digits}f}{spread}"


def p_clause(result: Simulated) -> str:
    """Write the p-value for use in a sentence: "p = 0.123" or "p ≤ 0.001"."""
    shown = show_pvalue(result, error=False)
    return f"p {shown}" if _is_lowest(result) else f"p = {shown}"


def _is_lowest(result: Simulated) -> bool:
    """Whether the p-value is 1 / (N + 1), the least that N resamples can give."""
    return result.pvalue < 1.5 / (result.n_resamples + 1)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GofResult(display.Summarised, Outcome):
    """One statistic tested on one family."""

    test: Statistic
    fit: Fit
    seed: int
    kendall: KendallProcess | None = field(default=None, repr=False)
    level: float = ALPHA  # The level at which `findings` are worded. A search has its own.
    second_level: int | None = None

    @property
    def origin(self) -> Origin:
        is_sharp = self.parts is not None  # It uses neither a method nor a second level.
        return Origin.of(
            "gof_test",
            self.fit.sample.history,
            **self.fit.origin.arguments,
            statistic=self.statistic_name,
            method="auto" if is_sharp else self.method,
            n_resamples=self.n_resamples,
            rng=self.seed,
            second_level=None if is_sharp else self.second_level,
            kendall=self.kendall is not None,
        )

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

    @property
    def summary(self) -> str:
        """The summary gives the verdict at `level`, and then what the p-value means."""
        label = self.fit.label
        status: Status = "Rejected" if self.pvalue <= self.level else "Not rejected"
        verdict = Verdict(
            family=str(self.fit.hypothesis),
            status=status,
            results=[self],
            deciding=self,
            remark="",
            level=self.level,
        )
        if verdict.is_weak:
            lead = f"{self.statistic_name} has too little evidence to judge {label}."
        else:
            level = f"{100 * self.level:g}%"
            lead = f"{label} is {status.lower()} at the {level} level by {self.statistic_name}."
        return f"{_with_caveat(lead, [self])} {verdict.sentence}"

    def _repr_html_(self) -> str:
        row = {
            "statistic": self.statistic_name,
            "value": self.statistic,
            "pvalue": show_pvalue(self),
            "method": self.method,
            "resamples": self.n_resamples,
            "fit": self.fit.description,
        }
        if self.parts is not None:  # The size of sharp means nothing, and it uses neither method.
            del row["value"], row["method"]
        return display.card(self.summary, self.findings, pd.DataFrame([row]), self.warnings)


def rows_worth(result: GofResult) -> str:
    """Say, as a clause, how many independent rows the dependent ones are worth."""
    return (
        f"neighbouring rows are so alike that these {result.fit.n:,} tell about as much as "
        f"{result.effective_rows:,.0f} separate ones"
    )


@dataclass(frozen=True)
class Verdict:
    """What all the tests of one family say. "Mixed" means that the deciding ones disagree."""

    family: str
    status: Status
    results: list[GofResult]
    deciding: GofResult | None  # The result whose p-value is quoted.
    remark: str  # What stands in for findings where there are none.
    level: float = ALPHA

    @property
    def label(self) -> str:
        return model_label(self.family)

    @property
    def is_weak(self) -> bool:
        """Whether it passes a test that could hardly have rejected it, or that is not reliable."""
        return self.status == "Not rejected" and any(result.is_weak for result in self.results)

    @property
    def shown(self) -> str:
        """The status as it is displayed: a weak "Not rejected" becomes "Too little evidence"."""
        return UNCLEAR if self.is_weak else self.status

    @property
    def dissent(self) -> list[GofResult]:
        """The tests that reject it, although the deciding one does not."""
        low = [r for r in self.results if r.pvalue <= self.level and not is_unreliable(r)]
        return low if self.status == "Not rejected" else []

    @property
    def findings(self) -> list[str]:
        return [line for result in self.results for line in result.findings]

    @property
    def kendall(self) -> KendallProcess | None:
        return next((result.kendall for result in self.results if result.kendall), None)

    @property
    def favours(self) -> list[str]:
        """The findings that name a rival family which fits better."""
        return [line for line in self.findings if as_notice(line).kind == "rival"]

    @property
    def sentence(self) -> str:
        """The verdict in words, with the deciding p-value and any dissent."""
        if self.deciding is None or self.status == "Mixed":
            return self.remark
        figure = p_clause(self.deciding)
        if self.status == "Rejected":
            text = f"Data from this family would rarely fit it so badly ({figure})."
        else:
            caveat = "means little with these data" if self.is_weak else "does not prove it right"
            text = f"The test finds no clear misfit ({figure}), which {caveat}."
        if names := dict.fromkeys(result.statistic_name for result in self.dissent):
            text += (
                f" The low p-value of {listing(names, '')} is worth a look, though among several "
                "tests one is often low by chance."
            )
        return f"{text} {_CLOSE}" if _is_close(self.deciding, self.level) else text


def is_unreliable(result: GofResult) -> bool:
    """Whether a warning says that the method behind the p-value does not suit these data."""
    return any(as_notice(text).kind == "unreliable_method" for text in result.warnings)


def _is_close(result: GofResult, level: float = ALPHA) -> bool:
    """Whether the p-value lies within two Monte Carlo errors of the level."""
    return abs(result.pvalue - level) < 2 * result.pvalue_error


def _with_caveat(sentence: str, results: Iterable[GofResult]) -> str:
    """Say within the sentence if one of the tests behind it cannot be trusted."""
    if any(map(is_unreliable, results)):
        return f"{sentence.removesuffix('.')}, but the method is not reliable for these data."
    return sentence


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(display.Summarised):
    """The tests of several families by several statistics, each named by its text form."""

    families: list[str]
    statistics: list[str]
    seed: int
    # Fits go by the family. Results and reasons go by (family, statistic).
    fits: dict[str, Fit] = field(repr=False)
    results: dict[tuple[str, str], GofResult] = field(repr=False)
    reasons: dict[tuple[str, str], str] = field(repr=False)  # Why a test was not run.
    # The method of each statistic. Only `merged` fills it in.
    methods: dict[str, str] = field(default_factory=dict, repr=False)
    made_by: Origin | None = field(default=None, repr=False)

    @property
    def origin(self) -> Origin:
        if self.made_by is None:
            raise InputError(
                "This comparison was put together from other results. Give those results instead, "
                "such as the search itself, or the `results` of an analysis."
            )
        return self.made_by

    @classmethod
    def of_one(cls, result: GofResult) -> "Comparison":
        """Make a comparison that holds just this result."""
        family = result.fit.model
        name = result.statistic_name
        call = dict(result.origin.arguments)
        del call["family"], call["statistic"]
        history = result.origin.history
        origin = Origin.of("compare", history, families=[family], statistics=[name], **call)
        fits: dict[str, Fit] = {family: result.fit}
        return cls(
            families=[family],
            statistics=[name],
            seed=result.seed,
            fits=fits,
            results={(family, name): result},
            reasons={},
            made_by=origin,
        )

    @classmethod
    def joined(cls, parts: Sequence["Comparison"]) -> "Comparison":
        """One comparison from several that differ only in their families."""
        names = parts[0].statistics if parts else []
        seed = parts[0].seed if parts else 0
        out = cls(families=[], statistics=names, seed=seed, fits={}, results={}, reasons={})
        for part in parts:
            out.families.extend(name for name in part.families if name not in out.families)
            out.fits.update(part.fits)
            out.results.update(part.results)
            out.reasons.update(part.reasons)
        # The whole has an origin only if the parts' origins agree in all but their families.
        origins = {part.made_by and part.made_by.but(families=out.families) for part in parts}
        return replace(out, made_by=origins.pop() if len(origins) == 1 else None)

    @classmethod
    def merged(cls, parts: Sequence[tuple["Comparison", str]]) -> "Comparison":
        """One comparison from several, each with its method. A later result replaces an earlier.

        A statistic that comes again by another method is listed as, say, "Sn (multiplier)".
        """
        seed = parts[0][0].seed if parts else 0
        out = cls(families=[], statistics=[], seed=seed, fits={}, results={}, reasons={})
        for part, method in parts:
            listed_as = {}
            for name in part.statistics:
                used = "sharp" if name.partition(":")[0] == "sharp" else method
                has_other_method = out.methods.get(name, used) != used
                listed_as[name] = f"{name} ({used})" if has_other_method else name
                out.methods[listed_as[name]] = used
            out.families.extend(name for name in part.families if name not in out.families)
            # The multiplier never fits by cells, so another method's fit stands for the family.
            out.fits.update(part.fits | out.fits if method == "multiplier" else part.fits)
            for (family, name), result in part.results.items():
                out.results[family, listed_as[name]] = result
            for (family, name), reason in part.reasons.items():
                out.reasons[family, listed_as[name]] = reason
        out.statistics.extend(out.methods)
        still_not_run = {key: why for key, why in out.reasons.items() if key not in out.results}
        return replace(out, reasons=still_not_run)

    def only(
        self, families: Collection[str], statistics: Collection[str] | None = None
    ) -> "Comparison":
        """Keep only these families and, if they are given, only these statistics."""
        kept = [name for name in self.families if name in families]
        names = [name for name in self.statistics if statistics is None or name in statistics]
        keys = set(itertools.product(kept, names))
        return replace(
            self,
            families=kept,
            statistics=names,
            fits={name: fit for name, fit in self.fits.items() if name in families},
            results={key: result for key, result in self.results.items() if key in keys},
            reasons={key: why for key, why in self.reasons.items() if key in keys},
            made_by=self.made_by and self.made_by.but(families=kept, statistics=names),
        )

    def __bool__(self) -> bool:
        return bool(self.families)

    @property
    def summary(self) -> str:
        """The summary says which families pass and, if there is room, which has the best AIC."""
        if not self.families:
            return "Nothing has been tested yet."
        lead, *rest = summary(self)
        deciding = (verdict.deciding for verdict in verdicts(self) if verdict.deciding)
        return " ".join([_with_caveat(lead, deciding), *rest[:2]])

    @property
    def warnings(self) -> list[str]:
        """These are the tests' warnings, each once, and the reasons for tests that did not run.

        A warning that concerns only some of the families begins with their names.
        """
        concerned: dict[str, dict[str, None]] = {}  # Each warning's families, as an ordered set.
        for (family, _), result in self.results.items():
            for text in result.warnings:
                concerned.setdefault(text, {})[family] = None
        tested = {family for family, _ in self.results}
        warnings = []
        for text, families in concerned.items():
            if families.keys() != tested:
                labels = listing(map(model_label, families), "")
                notice = as_notice(text)
                text = Notice(
                    f"{labels}: {notice.problem}", notice.kind, notice.columns, notice.advice
                )
            warnings.append(text)
        for (family, name), reason in self.reasons.items():
            what = f"by {name}" if family in tested else "at all"
            warnings.append(Notice(f"{model_label(family)} was not tested {what}. {reason}"))
        return list(dict.fromkeys(warnings))

    def _repr_html_(self) -> str:
        shown = self.table.drop(columns=["params", "warnings"], errors="ignore").round(3)
        if "value" in shown:  # The size of sharp means nothing by itself.
            shown["value"] = shown["value"].astype(object).mask(shown["statistic"] == "sharp", "")
        shown = shown.loc[:, (shown != "").any()]
        return display.card(self.summary, [f"Seed {self.seed}."], shown, self.warnings)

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
        test = str(statistics.statistic(statistic)) if statistic else self.statistics[0]
        with_method = (name, f"{test} ({method})")  # As `merged` lists a second method.
        if with_method in self.results:
            return self.results[with_method]
        result = self.results.get((name, test))
        if result is None or method not in (None, result.method):
            absent = f"{test} for {name} was not in the comparison."
            raise InputError(self.reasons.get((name, test), absent))
        return result

    @property
    def table(self) -> pd.DataFrame:
        """One row per family and statistic. A test that could not run has a `reason`."""
        known = self.results.keys() | self.reasons.keys()
        every = itertools.product(self.families, self.statistics)
        return pd.DataFrame([self._row(*key) for key in every if key in known])

    def _row(self, family: str, statistic: str) -> dict[str, object]:
        result = self.results.get((family, statistic))
        fit = self.fits.get(family)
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


def verdicts(comparison: Comparison) -> list[Verdict]:
    return [verdict_on(comparison, family) for family in comparison.families]


def verdict_on(comparison: Comparison, family: str) -> Verdict:
    """Judge one family by those of its statistics that have the highest precedence."""
    keys = [(family, name) for name in comparison.statistics]
    results = [comparison.results[key] for key in keys if key in comparison.results]
    if not results:
        reasons = (comparison.reasons[key] for key in keys if key in comparison.reasons)
        return Verdict(family, "Not tested", results=[], deciding=None, remark=next(reasons, ""))
    highest = max(result.test.precedence for result in results)
    deciding = [result for result in results if result.test.precedence == highest]
    against = [result.statistic_name for result in deciding if result.pvalue <= ALPHA]
    lowest = min(deciding, key=lambda result: result.pvalue)
    if 0 < len(against) < len(deciding):
        remark = (
            f"Rejected by {listing(against, '')} but not by the others. Picking the smallest "
            "p-value overstates the evidence; sharp corrects for that."
        )
        return Verdict(family, "Mixed", results=results, deciding=lowest, remark=remark)
    remark = "A misfit beyond chance." if against else "No clear misfit."
    if _is_close(lowest):
        remark += f" {_CLOSE}"
    status: Status = "Rejected" if against else "Not rejected"
    return Verdict(family, status, results=results, deciding=lowest, remark=remark)


def summary(comparison: Comparison) -> list[str]:
    """Say which families passed, and then which has the best AIC, though it may be rejected."""
    tested = [verdict for verdict in verdicts(comparison) if verdict.results]
    if not tested:
        return ["None of the chosen families could be tested. Each gives its reason below."]
    names = {  # For each status, the families that have it, as text.
        status: listing([v.label for v in tested if v.shown == status], "", 12)
        for status in ("Not rejected", UNCLEAR, "Mixed")
    }
    lines = []
    if names["Not rejected"]:
        lines.append(f"Not rejected at the 5% level: {names['Not rejected']}.")
    if names[UNCLEAR]:
        lines.append(f"Not rejected, but with these data that means little: {names[UNCLEAR]}.")
    if names["Mixed"]:
        lines.append(f"The statistics disagree about {names['Mixed']}.")
    if not lines:
        who = f"Each of the {len(tested)} families tested" if len(tested) > 1 else tested[0].label
        lines.append(f"{who} is rejected at the 5% level.")
    fitted = [v for v in verdicts(comparison) if v.family in comparison.fits]
    if len(fitted) > 1:
        best = min(fitted, key=lambda verdict: comparison.fits[verdict.family].aic)
        caveat = {
            "Rejected": ", but it is rejected: it is only the least bad",
            "Not tested": ", but it could not be tested",
        }.get(best.status, "")
        lines.append(f"Best of these by AIC: {best.label}{caveat}.")
    return lines
