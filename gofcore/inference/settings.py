"""The arguments of `compare` as one value, which a page or a command fills in."""

from dataclasses import dataclass

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.text import parse_model
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison
from gofcore.statistics import statistic
from gofcore.statistics.base import Statistic


@dataclass(frozen=True)
class Settings:
    """Which families to test, and how. Models and statistics are text, such as "t:df=4"."""

    families: tuple[str, ...] = ("clayton", "gumbel", "frank", "normal", "t")
    estimator: str = "mpl"  # Maximum pseudo-likelihood, or another key of `ESTIMATORS`.
    statistics: tuple[str, ...] = ("combined",)
    method: str = "auto"  # "bootstrap", "multiplier", or "auto" to choose between them.
    n_resamples: int = 1000
    seed: int = 1
    # If given, each fit's distribution functions are simulated from this many points.
    second_level: int | None = None
    # Whether to allow for rows that depend on earlier rows: True, False or "auto".
    serial: Serial = False

    @classmethod
    def of(cls, origin: Origin) -> "Settings":
        """Read the settings from the record of a call of `compare`."""
        names = ("families", "estimator", "statistics", "method", "n_resamples", "second_level")
        arguments = {name: origin[name] for name in names}
        return cls(**arguments, seed=origin["rng"], serial=origin["serial"])

    def all_statistics(self) -> list[Statistic]:
        """List the chosen statistics and then their parts, each once.

        "combined" is made of four other statistics, so their results cost no more resamples.
        """
        chosen = [statistic(text) for text in self.statistics]
        parts = [part for whole in chosen for part in whole.parts()]
        return list(dict.fromkeys([*chosen, *parts]))

    def procedure(self, kendall: bool) -> Procedure:
        """Check the method and the counts, and return the procedure that runs the tests.

        With `kendall`, each result also gets the curve and bands for the Kendall plot.
        """
        return Procedure.of(self.method, self.n_resamples, self.second_level, kendall)

    def hypothesis(self, text: str, dim: int) -> Hypothesis:
        """Pair the model that `text` names, in `dim` columns, with the estimator."""
        return Hypothesis.of(parse_model(text, dim), self.estimator)

    def compare(self, sample: Sample, runner: Runner, kendall: bool = False) -> Comparison:
        """Test each family by each statistic, or by sharp if no statistic is chosen.

        `self.serial` is not read here: the caller has applied it in making `sample`.
        """
        wanted = self.all_statistics() if self.statistics else [statistic("sharp")]
        seeds = Seeds(self.seed)
        procedure = self.procedure(kendall)
        return procedure.compare(sample, self.families, wanted, self.estimator, seeds, runner)
