"""A family's parameters: their names, their bounds, and the scales on which they are searched.

A family lists "blocks": each is a `Parameter`, which stands for one number or for several that
belong together. `Space` joins them. A parameter has an `allowed` range, which users may give, and a
`searched` range within it, which fits may reach. Fits move on the "free" scale, such as the
logarithm. `theta` always means the parameters themselves, and `z` their values on the free scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, Ints, between
from gofcore.errors import InputError

Range = tuple[float, float]
TINY = 1e-10  # Stands for 0 where a parameter has to be above it.
_STEP = 1e-5  # Of a central difference, on the free scale.


class Scale(NamedTuple):
    """An increasing scale on which the likelihood is nearly quadratic and 1 is a long step."""

    to_free: Callable[[Floats], Floats]
    from_free: Callable[[Floats], Floats]


LINEAR = Scale(to_free=np.positive, from_free=np.positive)  # np.positive changes nothing.
LOG = Scale(to_free=np.log, from_free=np.exp)
LOG1P = Scale(to_free=np.log1p, from_free=np.expm1)
LOGIT = Scale(to_free=special.logit, from_free=special.expit)
ARCTANH = Scale(to_free=np.arctanh, from_free=np.tanh)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a family, as its method `parameters` lists it.

    A subclass may stand for a block of parameters with a condition on the whole, such as the
    entries of a correlation matrix.

    Parameters
    ----------
    name : str
        In it and in `label`, {0}, {1}, ... are replaced by the columns' numbers or names.
    allowed : (float, float)
        The lowest and the highest value, both included. They may be infinite.
    searched : (float, float), optional
        The finite part of that range that fits may reach. By default all of it.
    scale : Scale, optional
        The scale on which fits search, such as `LOG` for a positive parameter.
    label : str, optional
        What people see, if that differs from the name.
    prefix : str, optional
        Tells apart the parameters of the members of a mixture.
    scan : int, optional
        If the likelihood of a family's only parameter can have several peaks, the number of
        places at which a fit looks first.

    Examples
    --------
    >>> import gofcore as gc
    >>> gc.Parameter("theta", (0, float("inf")), searched=(0, 50)).searched
    (0, 50)
    """

    name: str
    allowed: Range
    searched: Range | None = None
    scale: Scale = LINEAR
    label: str = ""
    prefix: str = ""
    scan: int = 0

    def templates(self, *, labels: bool = False) -> list[str]:
        """The name, or the label, of each number in the block, with {0}, {1}, ... still in it."""
        return [self.label if labels and self.label else self.name]

    def feasible(self, values: Floats) -> Bools:
        """Which rows of values within the bounds meet the block's condition."""
        return np.ones(len(values), bool)

    def check(self, values: Floats) -> None:
        """Raise InputError if one set of values within the bounds does not meet it."""

    def admissible(self, values: Floats) -> Floats:
        """Move estimates into the range that is searched."""
        return np.clip(values, *(self.searched or self.allowed))


def _just_beside(z: Floats, step: float, high: Floats) -> Floats:
    """The far end of a one-sided difference: a fiftieth of `step` up, or down if near `high`."""
    return z + np.where(z + step < high, step, -step) / 50


def _sliced(places: Ints) -> Ints | slice:
    """A slice where the places are neighbours, since indexing by one is quicker."""
    return slice(places[0], places[-1] + 1) if np.ptp(places) < len(places) else places


def _limits(ranges: Sequence[Range], sizes: Sequence[int]) -> Floats:
    """Repeat each block's range for all of its parameters. The result is shaped (2, parameters)."""
    return np.repeat(np.reshape(ranges, (-1, 2)), sizes, axis=0).T.astype(float)


class Space:
    """All of a family's parameters in one dimension. Arrays end in an axis of parameters."""

    def __init__(self, blocks: Sequence[Parameter], dim: int) -> None:
        self.blocks = blocks
        self.dim = dim
        sizes = [len(block.templates()) for block in blocks]
        self.size = sum(sizes)
        ends = np.cumsum([0, *sizes])
        self._parts = [(block, slice(ends[k], ends[k + 1])) for k, block in enumerate(blocks)]
        self.allowed = _limits([block.allowed for block in blocks], sizes)
        self.searched = _limits([block.searched or block.allowed for block in blocks], sizes)
        scales = [block.scale for block in blocks]
        self._by_scale = {  # The places of the parameters that have each scale.
            scale: _sliced(np.flatnonzero(np.repeat([other == scale for other in scales], sizes)))
            for scale in scales
        }
        self.free_range = self.to_free(self.searched)  # Lower and upper limits.

    def names(self, columns: Sequence[str] | None = None) -> list[str]:
        """Name the parameters by the columns' numbers, or label them by the names in `columns`."""
        fill = columns or range(1, self.dim + 1)
        return [
            block.prefix + template.format(*fill)
            for block in self.blocks
            for template in block.templates(labels=columns is not None)
        ]

    def to_free(self, theta: Floats) -> Floats:
        return self._mapped(theta, "to_free")

    def from_free(self, z: Floats) -> Floats:
        return self._mapped(z, "from_free")

    def _mapped(self, values: Floats, way: Literal["to_free", "from_free"]) -> Floats:
        """Apply to each parameter this function of its own scale."""
        if len(self._by_scale) == 1:
            (scale,) = self._by_scale
            return np.asarray(getattr(scale, way)(values), float)
        out = np.empty(np.shape(values))
        for scale, places in self._by_scale.items():
            out[..., places] = getattr(scale, way)(values[..., places])
        return out

    def inside(self, z: Floats) -> Floats:
        """Apply `from_free`, without letting rounding carry a value past the searched range."""
        theta = between(self.from_free(z), *self.searched)
        low, high = self.free_range
        return np.where(z <= low, self.searched[0], np.where(z >= high, self.searched[1], theta))

    def stretch(self, z: Floats) -> Floats:
        """The derivative of `from_free`."""
        ends = between(np.array([z - 1e-6, z + 1e-6]), *self.free_range)
        low, high = self.from_free(ends)
        return (high - low) / np.maximum(ends[1] - ends[0], 1e-7)

    @property
    def usual(self) -> Floats:
        """A range on the free scale that leaves out extremely strong dependence."""
        low, high = self.free_range
        return np.stack([np.clip(-1.5, low, high - 1e-3), np.clip(1.5, low + 1e-3, high)])

    def differentiate(
        self,
        function: Callable[[Floats], Floats],
        theta: Floats,
        which: Sequence[int] | None = None,
        step: float = _STEP,
        value: Floats | None = None,
    ) -> Floats:
        """Finite differences in each parameter, or those in `which`, along a new second axis.

        They are central, except at an edge or where the function's `value` at theta is given.
        """
        z = self.to_free(theta)
        slopes = []
        for k in range(self.size) if which is None else which:
            low, high = self.free_range[:, k]
            centre = np.clip(z[:, k], low, high)
            sides = np.stack([z, z])  # Parameter k goes down in the first, and up in the second.
            sides[:, :, k] = np.clip(centre + np.array([[-step], [step]]), low, high)
            if value is None:
                before, after = self.from_free(sides)
                value_before = function(before)
            else:
                sides[1, :, k] = _just_beside(centre, step, high)
                before, after = theta, self.from_free(sides)[1]
                value_before = value
            slopes.append((function(after) - value_before) / (after - before)[:, [k]])
        return np.stack(slopes, axis=1)

    def with_slopes(
        self,
        function: Callable[[Floats], Floats],
        theta: Floats,
        which: Sequence[int],
        rough: bool,
        at_once: bool,
    ) -> tuple[Floats, Floats]:
        """Return the function's value and its slopes. `rough` allows one-sided differences.

        With `at_once` it is called only once, with several sets of thetas one after another.
        """
        if not at_once:
            value = function(theta)
            return value, self.differentiate(function, theta, which, value=value if rough else None)
        before, after = self.nudged(theta, _STEP, one_sided=rough)[:, which]
        sides = [after] if rough else [before, after]
        every = np.concatenate([theta[None], *sides])
        count = len(which)
        values = function(every.reshape(-1, self.size)).reshape(len(every), len(theta), -1)
        value, values_after = values[0], values[-count:]
        values_before = value if rough else values[1 : 1 + count]
        steps = (after - before)[range(count), :, which, None]
        return value, ((values_after - values_before) / steps).swapaxes(0, 1)

    def nudged(self, theta: Floats, step: float, one_sided: bool = False) -> Floats:
        """Each parameter in turn moved down and up on the free scale, but not out of its range.

        The shape is (2, parameters, resamples, parameters). If `one_sided`, the first is `theta`.
        """
        z = self.to_free(theta)
        low, high = self.free_range
        moved = np.eye(self.size, dtype=bool)
        centre = between(z, low, high)
        if one_sided:
            beside = _just_beside(centre, step, high)
            after = self.from_free(np.where(moved[:, None], beside, z))
            return np.array([theta[None].repeat(self.size, axis=0), after])
        ends = between(np.array([centre - step, centre + step]), low, high)
        return self.from_free(np.where(moved[:, None], ends[:, None], z))

    def at_edge(self, theta: Floats) -> Bools:
        """Which parameters lie at an end of their searched range."""
        z = self.to_free(theta)
        low, high = self.free_range
        return (z <= low + 1e-9) | (z >= high - 1e-9)

    def feasible(self, theta: Floats) -> Bools:
        """Which rows meet the conditions of all the blocks. A plain `Parameter` has none."""
        flags = np.ones(len(theta), bool)
        for block, part in self._parts:
            if type(block) is not Parameter:
                flags &= block.feasible(theta[:, part])
        return flags

    def admissible(self, theta: Floats) -> Floats:
        """Move estimates of all the parameters, or of the first blocks, into the searched range."""
        moved = [
            block.admissible(theta[:, part])
            for block, part in self._parts
            if part.start < theta.shape[1]
        ]
        return np.hstack(moved or [theta])

    def check(self, params: Floats, owner: str) -> None:
        """Raise InputError, naming the family `owner`, unless these parameters are allowed."""
        low, high = self.allowed
        for k in np.flatnonzero((params < low) | (params > high)):
            what = "a parameter" if len(self.blocks) == 1 else self.names()[k]
            raise InputError(
                f"{owner} in {self.dim} dimensions needs {what} from {low[k]:.7g} to "
                f"{high[k]:.7g}; got {params[k]:g}."
            )
        for block, part in self._parts:
            block.check(params[part])
