"""Rules for censoring are offered where a table shows them clearly, and nowhere else."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gofcore as gc
from gofcore.data.censoring import offers

RNG = np.random.default_rng(4)
A, B, END = RNG.lognormal(size=(3, 200)).round(4)
LOD = RNG.choice([0.4, 0.6], 200)
CAP = RNG.choice([2.0, 3.0], 200)
LOW, HIGH, ENDED, ENDED_B = A <= LOD, A >= CAP, A >= END, B >= END
FLOORED, CAPPED, FOLLOWED = np.maximum(A, LOD), np.minimum(A, CAP), np.minimum(A, END)
COIN = RNG.integers(2, size=200)


def read(columns):
    text = pd.DataFrame({**columns, "other": B}).to_csv(index=False)
    return gc.read_table(io.BytesIO(text.encode()))


def either(is_marked, mark, otherwise):
    return np.where(is_marked, mark, otherwise)


# The first column is censored, by the rule that follows it, in the rows that come last.
CLEAR = [
    ({"loss": CAPPED, "limit": CAP}, "at_least", "limit", HIGH),
    ({"x": CAPPED, "z": CAP}, "at_least", "z", HIGH),
    ({"x": CAPPED, "limit": CAP, "censored": 1 * HIGH}, "at_least", "limit", HIGH),
    ({"time": FOLLOWED, "censor_time": END}, "at_least", "censor_time", ENDED),
    ({"Cu": FLOORED, "Cu_LOD": LOD}, "at_most", "Cu_LOD", LOW),
    ({"Cu": either(LOW, LOD / 2, A), "MDL": LOD}, "at_most", "MDL", LOW),
    ({"x": FLOORED, "limit": LOD}, "at_most", "limit", LOW),
    ({"x": CAPPED, "censored": 1 * HIGH}, "at_least", ("censored", "1"), HIGH),
    ({"x": FLOORED, "censored": 1 * LOW}, "at_most", ("censored", "1"), LOW),
    ({"Cu": FLOORED, "CuCen": LOW}, "at_most", ("CuCen", "True"), LOW),
    ({"x": CAPPED, "capped": either(HIGH, "yes", "no")}, "at_least", ("capped", "yes"), HIGH),
    ({"Cu": FLOORED, "Cu_detected": 1 * ~LOW}, "at_most", ("Cu_detected", "0"), LOW),
    ({"Cu": FLOORED, "Cu_rmk": either(LOW, "<", "")}, "at_most", ("Cu_rmk", "<"), LOW),
    ({"result": FLOORED, "remark": either(LOW, "ND", "")}, "at_most", ("remark", "ND"), LOW),
    ({"time": FOLLOWED, "status": 1 * ~ENDED}, "at_least", ("status", "0"), ENDED),
    ({"time": FOLLOWED, "status": 2 - ENDED}, "at_least", ("status", "1"), ENDED),
    ({"futime": FOLLOWED, "dead": ~ENDED}, "at_least", ("dead", "False"), ENDED),
    ({"os_months": FOLLOWED, "os_event": 1 * ~ENDED}, "at_least", ("os_event", "0"), ENDED),
    (
        {"time": FOLLOWED, "vital_status": either(ENDED, "alive", "dead")},
        "at_least",
        ("vital_status", "alive"),
        ENDED,
    ),
    ({"Cu": either(LOW, "<0.6", A.astype(str))}, "at_most", "<", LOW),
]


@pytest.mark.parametrize(("columns", "argument", "rule", "is_censored"), CLEAR)
def test_the_offer_marks_the_censored_rows_and_settles_the_warning(
    columns, argument, rule, is_censored
):
    table = read(columns)
    name = next(iter(columns))
    [offer] = offers(table)
    assert (offer.argument, offer.column, offer.rule) == (argument, name, rule)
    [warning] = table.warnings
    assert warning.columns == (name,)
    assert f'{argument}={{"{name}": ' in warning.advice
    marked = gc.prepare(table, columns=[name, "other"], **{argument: {name: rule}})
    assert_array_equal(marked.observation.censored[name].is_bound, is_censored)
    assert (marked.warnings, offers(marked)) == ([], [])


def test_each_flag_goes_with_its_own_column():
    times = {"time1": FOLLOWED, "time2": np.minimum(B, END)}
    table = read({**times, "status2": 1 * ~ENDED_B, "status1": 1 * ~ENDED})
    rules = {offer.column: offer.rule for offer in offers(table)}
    assert rules == {"time1": ("status1", "0"), "time2": ("status2", "0")}
    half_marked = gc.prepare(table, columns=list(times), at_least={"time1": rules["time1"]})
    assert [warning.columns for warning in half_marked.warnings] == [("time2",)]


def test_a_long_table_keeps_its_remarks():
    dates = pd.date_range("2001", periods=100).strftime("%Y-%m-%d")
    frame = pd.DataFrame({"date": [*dates, *dates], "site": np.repeat(["A", "B"], 100)})
    text = frame.assign(remark=either(LOW, "<", ""), value=FLOORED).to_csv(index=False)
    table = gc.read_table(io.BytesIO(text.encode()))
    marked = gc.prepare(table, at_most={offer.column: offer.rule for offer in offers(table)})
    assert_array_equal(marked.observation.censored["B"].is_bound, LOW[100:])


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_offers_do_not_depend_on_units(unit):
    for x, limits in ((CAPPED, CAP), (FLOORED, LOD)):
        assert offers(read({"x": x * unit, "limit": limits * unit})) == offers(
            read({"x": x, "limit": limits})
        )


UNCLEAR = [
    {"x": A, "censored": COIN},  # Of which column?
    {"x": FOLLOWED, "x_censored": 1 * ENDED},  # On which side?
    {"time": np.minimum(A, 2), "cens": 1 * (A < 2)},  # Here 1 is an event.
]


@pytest.mark.parametrize("columns", UNCLEAR)
def test_an_unclear_flag_is_only_warned_of(columns):
    table = read(columns)
    assert offers(table) == []
    assert "at_least" in table.warnings[0].advice


ORDINARY = [
    {"x": A, "status": COIN},
    {"response_time": A, "status": COIN},
    {"days": A, "event": COIN},
    {"x": A, "detected": COIN},
    {"x": A, "state": RNG.choice(["ND", "SD"], 200)},
    {"speed": RNG.normal(50, 12, 200).round(), "limit": RNG.choice([50, 60], 200)},
    {"balance": A, "credit_limit": A.max() + CAP},
    {"price": A, "market_cap": END},
    {"x": A, "lod": LOD / 100},
]


@pytest.mark.parametrize("columns", ORDINARY)
def test_nothing_is_offered_for_an_ordinary_table(columns):
    assert offers(read(columns)) == []


@pytest.mark.slow
def test_of_the_samples_only_the_claims_with_limits_get_an_offer():
    for name in ("air_pollution", "eu_stock_prices", "insurance_claims", "wave_surge"):
        assert offers(gc.read_table(f"sample:{name}")) == []
    [offer] = offers(gc.read_table("sample:claims_with_limits"))
    assert offer.sentence == "'loss' reaches its cap, 'limit', in 34 rows."


@pytest.mark.parametrize(
    ("first", "second", "count", "warns"),
    [
        ("0.7", "ND", 20, True),
        ("<0.5", "n.d.", 1, True),
        ("0.7", "ND", 2, False),
        ("ND", "ND", 20, False),  # A holiday.
        ("0.7", "NA", 20, False),
    ],
)
def test_nd_is_warned_of_where_it_may_mean_not_detected(first, second, count, warns):
    rows = [f"{a:.3f},{b:.3f}" for a, b in np.random.default_rng(0).lognormal(size=(100, 2))]
    lines = ["As,Pb", *rows[:50], *[f"{first},{second}"] * count, *rows[50:]]
    table = gc.read_table(io.BytesIO("\n".join(lines).encode()))
    marked = gc.prepare(table, at_most={"As": "<"} if "<" in first else None)
    assert any("not detected" in text for text in marked.warnings) == warns


def test_the_many_spells_of_one_row_are_no_pile_at_a_cap():
    rng = np.random.default_rng(0)
    lengths = np.append(np.ones(150, int), rng.integers(2, 30, 150))
    flow = np.concatenate([np.append(rng.uniform(2, 3, n), 0) for n in rng.permutation(lengths)])
    sizes = ["duration", "volume"]
    spells = gc.prepare({"flow": flow}, columns=sizes, peaks_above=1, spell_sizes=True)
    assert not any(
        "pile up" in text for text in gc.gof_test(spells, "frank", n_resamples=9).warnings
    )
