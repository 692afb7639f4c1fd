import gofcore as gc


def test_rows_needed_draws_every_true_model_though_their_taus_differ():
    truths = ["clayton(1)", "clayton(4)"]
    study = gc.power_study(truths, "gumbel", n=[20, 30], repetitions=20, n_resamples=19, rng=1)
    curves = gc.plot.rows_needed(study).data
    assert [list(curve.x) for curve in curves] == [[20, 30], [20, 30]]
