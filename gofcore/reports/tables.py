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

# The words for a rejected model in an answer's table, by how it fares on that question.
_REJECTIONS = {
    AGREES: "Rejected, but agrees here",
    CONTRADICTED: "Contradicted here",
    REJECTED: "Rejected",
}


def estimates_text(fit: Fit) -> pd.DataFrame:
    """Each parameter with its standard error, which is left out at the edge of its range."""
    rows = [
        (name, amount(value, 4), "at an edge" if edge else amount(error, 2))
        for (name, value, error), edge in zip(fit.estimates.to_numpy(), fit.edges, strict=True)
    ]
    return pd.DataFrame(rows, columns=["Parameter", "Estimate", "Std. error"])


def scores_text(selection: Selection) -> pd.DataFrame:
    """A row for each model of a search. Only those that it tested have a p-value."""
    rows = []
    for row in selection.table.itertuples():
        result = selection.comparison.results.get((row.family, "sharp"))
        loss = f"{row.heldout_loss:,.1f} ± {row.heldout_error:,.1f}" if row.heldout_loss else "best"
        rows.append({
            "Model": model_label(selection.named(row.family)),
            "Parameters": str(row.n_params),
            "AIC": f"{row.aic:,.1f}",
            "Held-out loss": "–" if math.isnan(row.heldout) else loss,
            "p-value": show_pvalue(result, error=False) if result else "–",
        })  # fmt: skip
        if not math.isnan(row.error):  # Censored data do not show it.
            error_range = f"{row.error_low:.3f} to {rounded_up(row.error_high)}"
            rows[-1]["Largest error"] = f"{row.error:.3f} ({error_range})"
    return pd.DataFrame(rows)


def filters_text(prepared: Table, sample: Sample) -> pd.DataFrame:
    """Each column's filter, and p-values for serial dependence left in its levels and spread."""
    rows = []
    for name, levels, spread in zip(sample.names, *serial_pvalues(sample), strict=True):
        fitted = prepared.filters.get(name, {})
        parameters = parameters_text({key.replace("_", " "): x for key, x in fitted.items()})
        pvalues = (f"{p:.3f}" if p >= 0.001 else "< 0.001" for p in (levels, spread))
        rows.append((name, *pvalues, parameters))
    return pd.DataFrame(rows, columns=["Column", "p, levels", "p, spread", "Parameters"])


def groups_text(survey: Survey) -> pd.DataFrame:
    """A row for each group of a survey. Pairs of columns are sorted, with the worst fit first."""
    groups = survey.groups
    if survey.split.pairs:
        groups = groups.sort_values("adjusted", kind="stable")
    columns = {
        survey.split.noun.capitalize(): groups["group"],
        "Rows": groups["n"].map("{:,}".format),
        "Tau": groups["tau"].map(_two_decimals),
        f"p of {model_label(survey.family)}": groups["pvalue"].map(_group_pvalue),
        "Adjusted p": groups["adjusted"].map(_group_pvalue),
    }
    if survey.pooling:
        columns["Like the others"] = groups["alike"].map(_group_pvalue)
    # A group that could not be tested has a reason in place of a family.
    best = groups["recommended"].map(lambda family: model_label(family) if family else "")
    columns["Its best family"] = best + groups["reason"]
    return pd.DataFrame(columns)


def _group_pvalue(pvalue: float) -> str:
    if math.isnan(pvalue):
        return "–"
    return f"{pvalue:.3f}" if pvalue >= 0.001 else "≤ 0.001"


def _two_decimals(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.2f}"


def tails_of(copula: Copula, separator: str = " / ") -> str:
    """The lower and upper tail dependence, with a dash where it is not known, as for a vine."""
    return separator.join(map(_two_decimals, copula.tail_dependence))


def quantiles_text(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of the frame, with five quantiles and the mean."""
    levels = {"1%": 0.01, "10%": 0.1, "Median": 0.5, "90%": 0.9, "99%": 0.99}
    table = frame.quantile(list(levels.values())).T.set_axis(list(levels), axis=1)
    return table.assign(Mean=frame.mean()).map(amount).reset_index(names="Column")


def answer_text(answer: Answer) -> pd.DataFrame:
    """Each model's own figures and how it fares, and the range that assumes no family."""
    table = answer.table
    labels = dict(zip(table["family"], row_labels(table), strict=True))
    labels[""] = "Plausible range"  # Its row has no family.
    verdicts = _verdicts_by_family(answer)
    rows = []
    for cells in answer.asked.figures(table, answer.range):
        family = cells.pop("family")
        label = cells.pop("label", "") or labels[family]
        verdict = verdicts.pop(family, "–")  # Only a model's first row gets its verdict.
        rows.append({"Model": label, **cells, "Verdict": verdict})
    return pd.DataFrame(rows).fillna("–")


def _verdicts_by_family(answer: Answer) -> dict[str, str]:
    passing = UNCLEAR if any_weak(answer.warnings) else "Not rejected"
    modelled = answer.table[answer.table["family"] != DATA]
    words = {}
    for row in modelled.to_dict("records"):
        if verdict := answer.verdicts.get(row["family"]):
            words[row["family"]] = _REJECTIONS.get(verdict, passing)
        elif "pvalue" in row:  # An answer saved in format 2 or 3 has no verdicts.
            words[row["family"]] = "Rejected" if row["pvalue"] <= ALPHA else passing
    return words


def check_text(table: pd.DataFrame) -> pd.DataFrame:
    """The tail check, with a row for each level that the data reach and a column for each model."""
    observed = table[table["family"] == DATA]
    modelled = table[(table["family"] != DATA) & table["level"].isin(observed["level"])]
    columns = {
        "Most extreme": [f"{100 * level:g}%" for level in observed["level"]],
        "The data": [
            f"{row.chance:.0%} ({row.low:.0%} to {row.high:.0%})" for row in observed.itertuples()
        ],
    }
    for _, rows in modelled.groupby("family", sort=False):
        label = row_labels(rows).iloc[0]
        columns[label] = [f"{chance:.0%}" for chance in rows["chance"]]
    return pd.DataFrame(columns)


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
