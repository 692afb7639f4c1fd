"""What another process compiles for a first search is what that search then calls."""

import os
import subprocess
import sys

import pytest
from support import ROOT, draw

import gofcore as gc
from gofcore.kernels import ahead

FIRST_SEARCH = """
import gofcore as gc
from gofcore.kernels import ahead
gc.select(gc.family("gumbel").from_tau(0.5, 2).sample(300, 1), rng=1)
print(ahead.start_compiling().wait(), len(ahead.mixture_quantiles.stats.cache_hits))
"""


def test_it_compiles_only_the_versions_that_a_search_uses():
    gc.select(draw("gumbel", 0.5, 300), n_resamples=99, rng=1)
    gc.family("normal").from_tau(0.5, 2).cdf([[0.3, 0.4]])
    kernels = [kernel for kernel in vars(ahead).values() if hasattr(kernel, "signatures")]
    used = [list(kernel.signatures) for kernel in kernels]
    ahead.compile_slowest()
    ahead.compile_quickest()
    assert len(kernels) == 8
    assert [kernel.signatures for kernel in kernels] == used


@pytest.mark.slow
def test_a_first_search_loads_what_the_other_process_compiled(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", FIRST_SEARCH], cwd=ROOT, env=env)
    assert printed.split() == [b"0", b"1"]
