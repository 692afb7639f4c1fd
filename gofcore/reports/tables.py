"""Results as tables of text, which the pages, the report and notebooks share."""

import math

import pandas as pd

from gofcore._helpers.words import amount, chance
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA, show_pvalue
from gofcore.selection.results import Selection
from gofcore.use.consequences import DATA, row_labels
from gofcore.use.questions import Answer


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
        error, low, high = (f"{x:.3f}" for x in (row.error, row.error_low, row.error_high))
        rows.append({
            "Model": model_label(selection.named(row.family)),
            "Parameters": str(row.n_params),
            "AIC": f"{row.aic:,.1f}",
            "Held-out loss": "–" if math.isnan(row.heldout) else loss,
            "p-value": show_pvalue(result, error=False) if result else "–",
            "Largest error": f"{error} ({low} to {high})",
        })  # fmt: skip
    return pd.DataFrame(rows)


def quantiles_text(frame: pd.DataFrame) -> pd.DataFrame:
    levels = {"1%": 0.01, "10%": 0.1, "Median": 0.5, "90%": 0.9, "99%": 0.99}
    table = frame.quantile(list(levels.values())).T.set_axis(list(levels), axis=1)
    return table.assign(Mean=frame.mean()).map(amount).reset_index(names="Column")


def answer_text(answer: Answer) -> pd.DataFrame:
    table, question = answer.table, answer.question
    if question.topic == "periods":
        events = table[table["role"] == "design"]
        shown = [
            row_labels(events),
            events["first"].map(amount),
            events["second"].map(amount),
        ]
        return pd.concat(shown, axis=1).set_axis(["Design event under", *question.columns], axis=1)

    def with_error(value: float, error: float) -> str:
        return amount(value) + ("" if math.isnan(error) else f" ± {amount(error, 1)}")

    rows = []
    for label, row in zip(row_labels(table), table.to_dict("records"), strict=True):
        if question.topic == "risk":
            cells = {
                "Value at risk": with_error(row["var"], row["var_error"]),
                "Expected shortfall": with_error(row["es"], row["es_error"]),
            }
        else:
            unseen = row["family"] == DATA and not row["probability"]
            span = f"{chance(row['low'])} to " if row["low"] >= 1e-12 else "up to "
            cells = {
                "Chance per row": "not seen" if unseen else chance(row["probability"]),
                "95% interval": span + chance(row["high"]),
            }
        verdict = "Rejected" if row["pvalue"] <= ALPHA else "Not rejected"
        rows.append({"Model": label, **cells, "Test": "–" if row["family"] == DATA else verdict})
    return pd.DataFrame(rows)
