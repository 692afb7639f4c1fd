"""Random streams that are named rather than drawn in turn.

A stream depends only on the seed, the chunk of work and its purpose. So no result depends on the
number of workers, or on which other families and statistics were asked for.
"""

import zlib
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from gofcore._helpers.arrays import Seed, generator_from


@dataclass(frozen=True)
class Seeds:
    """A seed, and the name of a place in the work. `generator` gives the streams of that place."""

    seed: int
    scope: tuple[int, ...] = ()  # Tells one test of a study from another.
    path: tuple[int, ...] = ()  # Tells the chunks of one test apart.

    @classmethod
    def of(cls, rng: Seed) -> "Seeds":
        """A whole number is the seed itself. Anything else is used to draw one."""
        generator = generator_from(rng)
        return cls(int(rng) if isinstance(rng, Integral) else int(generator.integers(2**53)))

    @property
    def root(self) -> "Seeds":
        """The seeds that all the chunks of one test share: the scope without the path."""
        return Seeds(self.seed, self.scope)

    def scoped(self, *keys: int | str) -> "Seeds":
        """The seeds of a whole test within this work. Its `root` is its own."""
        return Seeds(self.seed, (*self.scope, *self.path, *map(_number, keys)))

    def child(self, *keys: int | str) -> "Seeds":
        """The seeds of a chunk of this work. It keeps the same `root`."""
        return Seeds(self.seed, self.scope, (*self.path, *map(_number, keys)))

    def generator(self, purpose: str) -> np.random.Generator:
        key = (*self.scope, *self.path, _number(purpose))
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )


def _number(key: int | str) -> int:
    return zlib.crc32(key.encode()) if isinstance(key, str) else key
