"""The chance that many columns of an Archimedean copula are extreme together."""

import mpmath as mp
import numpy as np
import pytest

import gofcore as gc
from gofcore.families.numerics.corners import Corner

GENERATORS = {  # psi and its inverse, at theta = 2.
    "gumbel": (lambda t: mp.exp(-mp.sqrt(t)), lambda u: mp.log(u) ** 2),
    "clayton": (lambda t: (1 + t) ** -0.5, lambda u: u**-2 - 1),
}


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize(("n_high", "n_low"), [(3, 0), (10, 0), (16, 0), (9, 1), (0, 4)])
def test_it_is_exact_in_up_to_eighteen_columns(name, n_high, n_low):
    psi, phi = GENERATORS[name]
    with mp.workdps(50):
        high, low = phi(mp.mpf("0.6")), n_low * phi(mp.mpf("0.7"))
        terms = (
            (-1) ** k * mp.binomial(n_high, k) * psi(low + k * high) for k in range(n_high + 1)
        )
        exact = float(mp.fsum(terms))
    dim = n_high + n_low
    corner = Corner(dim + 1, tuple(range(1, dim + 1)), (True,) * n_high + (False,) * n_low)
    tails = np.array([[0.4]] * n_high + [[0.7]] * n_low)
    found = gc.family(name).corner_probability(corner, tails, np.array([2.0]))
    assert found == pytest.approx([exact], rel=1e-7)
