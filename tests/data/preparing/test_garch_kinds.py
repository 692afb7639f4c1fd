"""The GJR model and t errors, as kinds of the GARCH filter."""

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import ConstantMean
from simulated_returns import returns
from support import ROOT
from threadpoolctl import threadpool_limits

import gofcore as gc
from gofcore.data.preparing.filters import Volatility
from gofcore.reports.report import html_report
from gofcore.storage import saving

RETURNS = returns(1500, dim=2, alpha=0.02, gamma=0.16)


@pytest.mark.parametrize(
    ("garch", "o", "dist"),
    [(True, 0, "normal"), ("t", 0, "t"), ("gjr", 1, "normal"), ("gjr-t", 1, "t")],
)
def test_each_kind_has_archs_residuals_and_forecast(garch, o, dist):
    table = gc.prepare(RETURNS, garch=garch)
    for name in RETURNS:
        fit = arch_model(100 * RETURNS[name], o=o, dist=dist).fit(disp="off")
        np.testing.assert_allclose(table.data[name], fit.std_resid, atol=5e-3)
        volatility = np.sqrt(fit.forecast().variance.iloc[-1, 0]) / 100
        assert table.undo[name][1] == pytest.approx(volatility, rel=1e-3)
        assert len(table.filters[name]) == len(fit.params)


def test_a_kind_is_saved_reported_and_written_in_one_way():
    fit = gc.fit(gc.prepare(RETURNS, garch="GJR-GARCH-t"), "t")
    analysis = gc.Analysis.unpack(saving.save(gc.Analysis.of(fit)))
    assert analysis.results[0].origin == fit.origin
    assert "garch='gjr-t'" in analysis.code
    assert "GJR-GARCH(1,1) model (Glosten" in html_report(analysis)


def test_a_search_that_does_not_converge_is_tried_from_another_start(monkeypatch):
    x = RETURNS["x1"].to_numpy()
    usual, fit = Volatility.of(x, "gjr-t"), ConstantMean.fit

    def stuck_at_first(model, **options):
        steps = 100 if "starting_values" in options else 1
        return fit(model, **options, options={"maxiter": steps})

    monkeypatch.setattr(ConstantMean, "fit", stuck_at_first)
    again = Volatility.of(x, "gjr-t")
    assert again.converged
    assert again.next_volatility == pytest.approx(usual.next_volatility, rel=1e-3)


def test_a_search_along_a_ridge_ends_at_one_place_in_any_units():
    """Stopped early, it gives a volatility that is a sixth too low."""
    prices = gc.read_table(ROOT / "sample_data" / "dow_jones_prices.csv")
    window = gc.prepare(prices, log_returns=True).data["KO"].to_numpy()[250:750]
    ahead = [Volatility.of(unit * window, "gjr-t").next_volatility / unit for unit in range(1, 21)]
    np.testing.assert_allclose(ahead, ahead[0], rtol=2e-3)


def test_the_residuals_do_not_depend_on_the_threads_of_blas():
    with threadpool_limits(1):
        alone = gc.prepare(RETURNS, garch="gjr-t")
    with threadpool_limits(2):
        assert gc.prepare(RETURNS, garch="gjr-t").data.equals(alone.data)
