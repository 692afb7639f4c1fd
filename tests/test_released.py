"""Programs written against a release keep working.

formats/interface-N.json was written by running this file on release N. Never rewrite one; add
another for a later release. The stored files beside it are opened in the tests of analysis/ and
studies/.
"""

import dataclasses
import functools
import inspect
import json
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from support import ROOT, load

import gofcore as gc
from gofcore import cli
from gofcore.families import FAMILIES
from gofcore.statistics import STATISTICS

MEMBERS = {  # Those that docs/library.md and docs/power.md name.
    "Table": "data notes set_aside newest_first sheets dates tables long_by pooled filters "
    "warnings rows_per_year",
    "Fit": "copula params param_names std_errors loglik aic bic at_edge estimator n warnings "
    "estimates description cluster_of_rows param_labels explanation",
    "GofResult": "statistic statistic_name pvalue pvalue_error null_distribution n_resamples "
    "n_at_edge fit method warnings notes seed kendall parts findings effective_rows",
    "Comparison": "table result families statistics fits results reasons seed",
    "Family": "copula from_tau label",
    "Copula": "cdf logpdf rosenblatt hering_hofert kendall_cdf sample tau tail_dependence "
    "inverse_rosenblatt",
    "PowerStudy": "table seed mode rows_needed",
    "SubsetStudy": "table tests seed",
    "Selection": "table recommended alike fit result pvalue passed summary warnings notes seed "
    "failures reasons",
    "JointModel": "copula margins fit data describes rows_per_year exceedance return_period "
    "return_curve design_event sample quantile",
    "PropertyResult": "statistic pvalue rejected change_row change_date sentence rules_out path "
    "warnings notes seed",
    "Analysis": "prepared comparison selection answers conclusion save report survey settings",
    "PlausibleRange": "estimate low high summary is_far warnings seed",
    "SameCopula": "pvalue summary parts findings warnings notes seed",
    "Survey": "table groups family exceptions summary warnings seed",
}


def arguments(function):
    """Each argument's default, and its place if it can be given by position."""
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: [repr(p.default), place if p.kind <= p.POSITIONAL_OR_KEYWORD else None]
        for place, p in enumerate(parameters)
    }


def member(cls, name):
    if dataclasses.is_dataclass(cls) and name in cls.__dataclass_fields__:
        return {}
    attribute = getattr(cls, name)
    return arguments(attribute) if inspect.isfunction(attribute) else {}


def flags(command):
    return {
        name: [repr(action.default), action.nargs, action.required]
        for action in command._actions
        for name in action.option_strings or [action.dest]
    }


def figures():
    return {name: arguments(getattr(gc.plot, name)) for name in gc.plot.__all__}


def tables(data):
    """The columns and the `attrs` of the table that each function returns."""
    at, sums = {"V1": 0.8, "V2": 0.8}, {"n_scenarios": 10_000, "rng": 1}
    returned = {
        "consequences": gc.consequences(data, "frank", at, n_resamples=20, rng=1),
        "design_events": gc.design_events(data, "frank", 10, "and", 1, columns=list(at), rng=1),
        "tail_risk": gc.tail_risk(data, "frank", at, **sums),
        "layer_cost": gc.layer_cost(data, "frank", at, 1, **sums),
        "stress_test": gc.stress_test(data, "frank", {"V1": 0.8}, rng=1),
        "tail_check": gc.tail_check(data, "frank"),
        "compare_margins": gc.compare_margins(data, "normal", n_resamples=19, rng=1),
        "survey": gc.survey(data, None, "frank", pairs=True, n_resamples=19, rng=1).table,
    }
    return {
        name: {"columns": dict.fromkeys(table, True), "attrs": dict.fromkeys(table.attrs, True)}
        for name, table in returned.items()
    }


@functools.cache
def interface():
    exported = {name: getattr(gc, name) for name in gc.__all__}
    commands = cli.parser()._subparsers._group_actions[0].choices
    options = {
        name: {field.name: repr(field.default) for field in dataclasses.fields(cls)}
        for name, cls in (FAMILIES | STATISTICS).items()
    }
    data = load("t4_d3_n200")[:40]
    return {
        "exported": {n: arguments(x) if inspect.isfunction(x) else {} for n, x in exported.items()},
        "members": {
            owner: {name: member(exported[owner], name) for name in names.split()}
            for owner, names in MEMBERS.items()
        },
        "plot": figures(),
        "tables": tables(data.set_axis(["V1", "V2", "V3"], axis=1)),
        "table": arguments(gc.Table),
        "options": options,
        "flags": {name: flags(command) for name, command in commands.items()},
        "pages": {path.stem: {} for path in sorted((ROOT / "pages").glob("*.py"))},
        "columns": dict.fromkeys(gc.compare(data, "frank", n_resamples=1).table, True),
        "parameters": {
            name: gc.fit(data, name).param_names
            for name in ("frank", "t", "normal:structure=toeplitz", "t:df=4,structure=ar1")
        },
    }


def lost(released, current, path=""):
    if not isinstance(released, dict):
        if isinstance(released, list) and released[0] == repr(inspect.Parameter.empty):
            released, current = released[1:], current[1:]  # A required one may gain a default.
        return [] if released == current else [f"{path} was {released}, and is {current}"]
    losses = [f"{path}/{key} is gone" for key in released.keys() - current.keys()]
    for key in released.keys() & current.keys():
        losses += lost(released[key], current[key], f"{path}/{key}")
    return losses


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "formats").glob("interface-*.json")))
def test_nothing_released_is_lost_or_changed(path):
    assert lost(json.loads(path.read_text("utf-8")), interface()) == []


# The examples of docs/extending.md, as the first release had them.


@dataclass(frozen=True)
class Morgenstern(gc.Family):
    """C(u, v) = uv (1 + theta (1 - u)(1 - v))."""

    name, title, summary = "fgm", "Morgenstern", "Weak dependence only."
    max_dim = 2

    def param_range(self, dim):
        return -1.0, 1.0

    def to_free(self, theta):
        return theta

    def from_free(self, z):
        return z

    def tau(self, theta):
        return 2 * theta / 9

    def cdf(self, points, theta, *, fine=False):
        u, v = points.u
        return u * v * (1 + theta * (1 - u) * (1 - v))

    def logpdf(self, points, theta):
        u, v = points.u
        return np.log1p(theta * (1 - 2 * u) * (1 - 2 * v))

    def rosenblatt(self, points, theta, order=None, *, uniform=True):
        u, v = points.columns(order).u
        return np.stack([u, v * (1 + theta * (1 - 2 * u) * (1 - v))])

    def draw(self, theta, shape, rng, *, uniform):
        u, w = rng.random(shape)
        a = theta * (1 - 2 * u)
        return np.stack([u, 2 * w / (1 + a + np.sqrt((1 + a) ** 2 - 4 * a * w))])


@dataclass(frozen=True)
class MeanGap(gc.Statistic):
    name, summary = "MeanGap", "Mean absolute distance between C_n and C."

    def values(self, batch):
        return np.abs(batch.empirical_cdf - batch.model_cdf).mean(axis=1)


def test_the_first_subclass_examples():
    copula = Morgenstern().from_tau(0.15)
    assert (copula.params[0], copula.tau) == pytest.approx((0.675, 0.15))
    assert copula.tail_dependence == (0, 0)
    data = copula.sample(200, rng=1)
    for options in ({"statistic": "combined"}, {"method": "multiplier"}, {"estimator": "irho"}):
        assert gc.gof_test(data, Morgenstern(), n_resamples=200, rng=1, **options).pvalue > 0.05
    assert gc.gof_test(data, "frank", statistic=MeanGap(), rng=1).pvalue > 0.05
    strong = gc.family("clayton").from_tau(0.6).sample(200, rng=1)
    assert gc.gof_test(strong, "frank", statistic=MeanGap(), rng=1).pvalue < 0.01
    with pytest.raises(gc.InputError, match="from -1 to 1"):
        Morgenstern().copula([2])


def test_a_family_that_is_not_registered_can_be_chosen_and_used():
    data, models = Morgenstern().from_tau(0.15).sample(100, rng=1), [Morgenstern(), "gumbel"]
    selection = gc.select(data, families=models, n_resamples=99, rng=1)
    assert "Morgenstern" in selection.summary
    assert "Morgenstern" in " ".join(gc.plot.scores(selection).layout.yaxis.ticktext)
    at = {"V1": 0.8, "V2": 0.8}
    table = gc.consequences(data, models, at, n_resamples=20, rng=1)
    assert "Under Morgenstern" in table.attrs["summary"]
    assert gc.plot.consequences(table).layout.yaxis.ticktext[0] == "Morgenstern"
    risks = gc.tail_risk(data, models, at, n_scenarios=10_000, rng=1)
    assert "Under Morgenstern" in risks.attrs["summary"]
    name = gc.select(data, families=Morgenstern(), n_resamples=99, rng=1).recommended
    assert (name, gc.joint_model(data, name).copula.family) == ("fgm", Morgenstern())


if __name__ == "__main__":
    json.dump(interface(), sys.stdout, indent=1)
