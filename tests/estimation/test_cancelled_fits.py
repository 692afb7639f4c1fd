"""A fit stops within its search when its job is cancelled."""

import threading

import pytest
from support import draw

import gofcore as gc
from gofcore._helpers.cancelling import cancelled_by
from gofcore._helpers.runner import Runner


@pytest.mark.parametrize(
    ("family", "dim"), [("gumbel", 2), ("bb1", 2), ("t", 4), ("gaussian_mixture", 3)]
)
def test_each_kind_of_search_can_be_cancelled(family, dim):
    data, cancel = draw("gumbel", 0.5, 200, dim=dim), threading.Event()
    with cancelled_by(cancel):
        gc.fit(data, family)
        cancel.set()
        with pytest.raises(gc.Cancelled):
            gc.fit(data, family)
    assert gc.fit(data, family).n == 200


def test_a_runner_cancels_the_fits_in_its_threads():
    cancel, finished = threading.Event(), []

    def fit(seed):
        cancel.set()
        finished.append(gc.fit(draw("gumbel", 0.5, 50, seed=seed), "gumbel"))

    with pytest.raises(gc.Cancelled):
        Runner(2, cancel=cancel).map(fit, [0, 1])
    assert not finished
