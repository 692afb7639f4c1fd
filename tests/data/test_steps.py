from gofcore.data.steps import Steps


def test_a_range_that_is_open_at_both_ends_is_not_mentioned():
    steps = Steps(log_returns=True, keep_dates=(None, None), keep_rows=(None, None))
    assert steps.summary == "log returns"
    assert Steps(keep_dates=(None, "2000"), keep_rows=(5, None)).summary == (
        "dates up to 2000, rows from 5"
    )
