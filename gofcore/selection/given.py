"""Scoring *given* models, which enter a search with their parameters already set.

One that was fitted to the same rows has seen the held-out ones, and so would score too well. Such a
model is *freed*: its parameters are estimated again for each fold, and are counted in its AIC.
"""

from collections.abc import Mapping

from scipy import special

from gofcore._helpers.runner import Runner
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import was_fitted_to
from gofcore.families.text import model_label

_FALSE_ALARMS = 0.01  # The chance that a true model from elsewhere is taken for a fitted one.


def refits(sample: Sample, fits: Mapping[str, Fit], runner: Runner) -> dict[str, Hypothesis]:
    """How to fit each given model anew, if it was fitted to these rows or to most of them."""
    hypotheses = {}
    for name, fit in fits.items():
        free = _freed(fit.hypothesis)
        if free and _has_seen(sample, fit.hypothesis, free, runner):
            hypotheses[name] = free
    return hypotheses


def count_parameters(fit: Fit) -> int:
    """A model's parameters, whether they were given or not."""
    count_inner = fit.copula.family.ability("count_inner_parameters")
    return count_inner() if count_inner else len(fit.params)


def notes_on(fits: Mapping[str, Fit], refitted: Mapping[str, Hypothesis]) -> list[str]:
    """A note for each given model, on whether it was fitted anew or scored as it was."""
    notes = []
    for name, fit in fits.items():
        if name in refitted:
            notes.append(
                f"{model_label(name)} seems to have been fitted to these rows. So it was fitted "
                "anew for each held-out score, and its parameters were counted."
            )
        elif _freed(fit.hypothesis):
            notes.append(
                f"{model_label(name)} was scored as given, which is fair only if none of these "
                "rows helped to fit it."
            )
    return notes


def _freed(hypothesis: Hypothesis) -> Hypothesis | None:
    """The same model with its parameters left to be estimated, or None if none were given."""
    family = hypothesis.family
    if with_same_trees := family.ability("with_same_trees"):
        free = None if hypothesis.needs_selection else with_same_trees()
        return Hypothesis(free, "auto") if free else None
    if hypothesis.given and len(hypothesis.given.params):
        return Hypothesis(family, "auto")
    return None


def _has_seen(sample: Sample, given: Hypothesis, free: Hypothesis, runner: Runner) -> bool:
    """Whether a fit to these rows improves on the model by less than it would on the truth.

    Twice the gain in log likelihood on the true model is about chi-squared, with a degree of
    freedom for each parameter. The gain on a model that was fitted to other rows is larger still.
    """
    if was_fitted_to(given.family, sample.ranks):
        return True
    try:
        as_given, anew = fit_sample(sample, given), fit_sample(sample, free, runner)
    except InputError:
        return False
    gain = max(anew.loglik - as_given.loglik, 0)
    return special.chdtr(count_parameters(as_given), 2 * gain) < _FALSE_ALARMS
