"""Results as tables of text, which the pages, the report and notebooks share."""

import math

import pandas as pd

from gofcore._helpers.notices import any_weak
from gofcore._helpers.words import amount
from gofcore.data.checks import serial_pvalues
from gofcore.data.sample import Sample
from gofcore.data.table import Table
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import Copula
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA, UNCLEAR, show_pvalue
from gofcore.selection.results import Selection, rounded_up
from gofcore.several_tables.results import Survey
from gofcore.use.margins.fitters import TITLES
from gofcore.use.margins.texts import parameters_text
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.base import row_labels
from gofcore.use.questions.headline import AGREES, CONTRADICTED, REJECTED
from gofcore.use.questions.tails import DATA

_VERDICTS = {
    AGREES: "Rejected, but agrees here",
    CONTRADICTED: "Contradicted here",
    REJECTED: "Rejected",
}


def estimates_text(fit: Fit) -> pd.DataFrame:
    rows = [
        (name, amount(value, 4), "at an edge" if edge else amount(error, 2))
        for (name, value, error), edge in zip(fit.estimates.to_numpy(), fit.edges, strict=True)
    ]
    return pd.DataFrame(rows, columns=["Parameter", "Estimate", "Std. error"])


def scores_text(selection: Selection) -> pd.DataFrame:
    rows = []
    for row in selection.table.itertuples():
        result = selection.comparison.results.get((row.family, "sharp"))
        loss = f"{row.heldout_loss:,.1f} ± {row.heldout_error:,.1f}" if row.heldout_loss else "best"
        error, low, high = f"{row.error:.3f}", f"{row.error_low:.3f}", rounded_up(row.error_high)
        rows.append({
            "Model": model_label(selection.named(row.family)),
            "Parameters": str(row.n_params),
            "AIC": f"{row.aic:,.1f}",
            "Held-out loss": "–" if math.isnan(row.heldout) else loss,
            "p-value": show_pvalue(result, error=False) if result else "–",
            "Largest error": f"{error} ({low} to {high})",
        })  # fmt: skip
    return pd.DataFrame(rows)


def filters_text(prepared: Table, sample: Sample) -> pd.DataFrame:
    """Each column's filter, and the p-values of the checks for what it has left behind."""
    rows = []
    for name, levels, spread in zip(sample.names, *serial_pvalues(sample), strict=True):
        fitted = prepared.filters.get(name, {})
        parameters = parameters_text({key.replace("_", " "): x for key, x in fitted.items()})
        shown = (f"{p:.3f}" if p >= 0.001 else "< 0.001" for p in (levels, spread))
        rows.append((name, *shown, parameters))
    return pd.DataFrame(rows, columns=["Column", "p, levels", "p, spread", "Parameters"])


def groups_text(survey: Survey) -> pd.DataFrame:
    """A row for each group. Pairs have no order of their own, so the worst come first."""
    groups = (
        survey.groups.sort_values("adjusted", kind="stable")
        if survey.split.pairs
        else survey.groups
    )

    def figures(key: str) -> pd.Series:
        return groups[key].map(
            lambda p: "–" if math.isnan(p) else f"{p:.3f}" if p >= 0.001 else "≤ 0.001"
        )

    shown = {
        survey.split.noun.capitalize(): groups["group"],
        "Rows": groups["n"].map("{:,}".format),
        "Tau": groups["tau"].map(lambda tau: "–" if math.isnan(tau) else f"{tau:.2f}"),
        f"p of {model_label(survey.family)}": figures("pvalue"),
        "Adjusted p": figures("adjusted"),
        **({"Like the others": figures("alike")} if survey.pooling else {}),
        "Its best family": groups["recommended"].map(lambda name: name and model_label(name))
        + groups["reason"],
    }
    return pd.DataFrame(shown)


def tails_of(copula: Copula, joint: str = " / ") -> str:
    """The lower and upper tail dependence. Those of a vine are not known."""
    return joint.join("–" if math.isnan(tail) else f"{tail:.2f}" for tail in copula.tail_dependence)


def quantiles_text(frame: pd.DataFrame) -> pd.DataFrame:
    levels = {"1%": 0.01, "10%": 0.1, "Median": 0.5, "90%": 0.9, "99%": 0.99}
    table = frame.quantile(list(levels.values())).T.set_axis(list(levels), axis=1)
    return table.assign(Mean=frame.mean()).map(amount).reset_index(names="Column")


def answer_text(answer: Answer) -> pd.DataFrame:
    """Each model's own figures and how it fares, and the range that assumes no family."""
    table = answer.table
    labels = dict(zip(table["family"], row_labels(table), strict=True)) | {"": "Plausible range"}
    passing = UNCLEAR if any_weak(answer.warnings) else "Not rejected"
    standings = {}
    for row in table[table["family"] != DATA].to_dict("records"):
        if verdict := answer.verdicts.get(row["family"]):
            standings[row["family"]] = _VERDICTS.get(verdict, passing)
        elif "pvalue" in row:  # Formats 2 and 3 had no verdicts.
            standings[row["family"]] = "Rejected" if row["pvalue"] <= ALPHA else passing
    rows = []
    for cells in answer.asked.figures(table, answer.range):
        family, label = cells.pop("family"), cells.pop("label", "")
        verdict = standings.pop(family, "–")  # It is about the model's first figure.
        rows.append({"Model": label or labels[family], **cells, "Verdict": verdict})
    return pd.DataFrame(rows).fillna("–")


def check_text(table: pd.DataFrame) -> pd.DataFrame:
    """The tail check, with a row for each level that the data reach."""
    seen, models = table[table["family"] == DATA], table[table["family"] != DATA]
    shown = {
        "Most extreme": [f"{100 * level:g}%" for level in seen["level"]],
        "The data": [f"{r.chance:.0%} ({r.low:.0%} to {r.high:.0%})" for r in seen.itertuples()],
    }
    for _, rows in models[models["level"].isin(seen["level"])].groupby("family", sort=False):
        shown[row_labels(rows).iloc[0]] = [f"{p:.0%}" for p in rows["chance"]]
    return pd.DataFrame(shown)


def margins_text(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `compare_margins` that could be fitted, best AIC first."""
    rows = [
        {
            "Margin": TITLES[row.margin],
            "AIC": f"{row.aic:,.1f}",
            "p-value": amount(row.pvalue, 2),
            "Test": "Rejected" if row.pvalue <= ALPHA else "Not rejected",
            "Parameters": parameters_text(row.parameters),
        }
        for row in table.dropna(subset="aic").sort_values("aic").itertuples()
    ]
    return pd.DataFrame(rows)
