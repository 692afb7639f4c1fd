"""The way in which the first release let a family describe its one parameter."""

from typing import Any

from gofcore.families.parameters import LOG, Parameter, Scale


def parameters_from_range(family: Any, dim: int) -> list[Parameter]:
    """Read `param_range(dim)`, and any `fit_range(dim)`, `to_free(theta)` and `from_free(z)`."""
    if not hasattr(family, "param_range") or hasattr(family, "param_names"):
        raise TypeError(f"{type(family).__name__} must list its parameters in parameters(dim).")
    scale = Scale(family.to_free, family.from_free) if hasattr(family, "to_free") else LOG
    searched = getattr(family, "fit_range", family.param_range)(dim)
    return [Parameter("theta", family.param_range(dim), searched, scale)]
