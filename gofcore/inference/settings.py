"""The arguments of `compare` as one value, which a page or a command fills in."""

from dataclasses import dataclass

from gofcore import statistics
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.text import parse_model
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison
from gofcore.statistics.base import Statistic


@dataclass(frozen=True)
class Settings:
    """Families and statistics are in their text forms."""

    families: tuple[str, ...] = ("clayton", "gumbel", "frank", "normal", "t")
    estimator: str = "mpl"
    statistics: tuple[str, ...] = ("combined",)
    method: str = "auto"
    n_resamples: int = 1000
    seed: int = 1
    second_level: int | None = None
    serial: Serial = False

    @classmethod
    def of(cls, origin: Origin) -> "Settings":
        """The settings in a call of `compare`."""
        names = ("families", "estimator", "statistics", "method", "n_resamples", "second_level")
        arguments = {name: origin[name] for name in names}
        return cls(**arguments, seed=origin["rng"], serial=origin["serial"])

    def all_statistics(self) -> list[Statistic]:
        """Those chosen, then any that they are made of, which come free of charge."""
        chosen = [statistics.statistic(text) for text in self.statistics]
        return list(dict.fromkeys([*chosen, *(part for each in chosen for part in each.parts())]))

    def procedure(self, kendall: bool) -> Procedure:
        return Procedure.of(self.method, self.n_resamples, self.second_level, kendall)

    def hypothesis(self, text: str, dim: int) -> Hypothesis:
        return Hypothesis.of(parse_model(text, dim), self.estimator)

    def compare(self, sample: Sample, runner: Runner, kendall: bool = False) -> Comparison:
        wanted = self.all_statistics() or "sharp"
        seeds = Seeds(self.seed)
        procedure = self.procedure(kendall)
        return procedure.compare(sample, self.families, wanted, self.estimator, seeds, runner)
