import io
import json

import pandas as pd
import pytest
from support import load

import gofcore as gc
from gofcore.cli import main
from gofcore.commands import terminal

CLAIMS = ["test", "sample:insurance_claims", "--family", "Gumbel", "--seed", "1"]


def test_the_table_gives_fits_pvalues_and_verdicts(capsys):
    assert (
        main([*CLAIMS, "--family", "frank", "--family", "joe:rotation=90", "--estimator", "itau"])
        == 0
    )
    out = capsys.readouterr().out
    for words in ("θ = 1.461", "Gumbel: not rejected", "Frank: rejected", "not tested", "ties"):
        assert words in out


def test_json_matches_the_library(capsys, tmp_path):
    path = tmp_path / "prices.txt"
    load("eu_stock_prices").to_csv(path, sep=";", decimal=",")
    options = (
        "--columns FTSE,DAX --log-returns --statistic snb --statistic HH --resamples 50 --seed 4"
    )
    assert (
        main(
            [
                "test",
                str(path),
                "--family",
                "t:df=4",
                "--family",
                "gumbel(1.5)",
                "--json",
                *options.split(),
            ]
        )
        == 0
    )
    rows = json.loads(capsys.readouterr().out)["results"]
    returns = gc.prepare(load("eu_stock_prices"), columns=["FTSE", "DAX"], log_returns=True)
    models = ["t:df=4", gc.family("gumbel").copula([1.5])]
    table = gc.compare(returns, models, statistics=["SnB", "HH"], n_resamples=50, rng=4).table
    pd.testing.assert_frame_equal(
        pd.DataFrame(rows)[["family", "value", "pvalue", "reason"]],
        table[["family", "value", "pvalue", "reason"]],
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [("", "empty"), ("a,b\nx,y\nz,w\n", "has none"), ("a\n1\n5\n3\n", "only one")],
)
def test_unusable_files_give_one_line(content, words, tmp_path, capsys):
    (tmp_path / "bad.csv").write_text(content)
    assert main(["test", str(tmp_path / "bad.csv"), "--family", "frank"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*CLAIMS, "--columns", "Loss,Nope"], "no column 'Nope'"),
        ([*CLAIMS, "--family", "gumble"], "Did you mean gumbel"),
        ([*CLAIMS, "--statistic", "SnB", "--method", "multiplier"], "Use the bootstrap"),
        ([*CLAIMS, "--resamples", "0"], "from 1 to"),
        ([*CLAIMS, "--report", "no/such/folder.html"], "Cannot write"),
        (["test", "same.csv", "--family", "joe", "--csv", "./same.csv"], "overwrite the input"),
        (["power", "--true", "t", "--null", "joe"], "t:df=4"),
        (["app", "absent.csv"], "Cannot open"),
    ],
)
def test_bad_arguments(arguments, words, capsys):
    assert main(arguments) == 2
    assert words in capsys.readouterr().err


def test_a_long_job_asks_first(monkeypatch, capsys):
    answer = io.StringIO("n\n")
    monkeypatch.setattr(answer, "isatty", lambda: True)
    monkeypatch.setattr("sys.stdin", answer)
    monkeypatch.setattr(terminal, "_LONG_SECONDS", 1.0)
    assert main([*CLAIMS, "--resamples", "1000000"]) == 130
    assert "This will take about" in capsys.readouterr().err
