import io
import json

import pandas as pd
import pytest
from support import load

import gofcore as gc
from gofcore.cli import main, terminal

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


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_without_greek_gets_the_names_of_the_letters(encoding, monkeypatch, tmp_path):
    def printed(stream, *arguments):
        monkeypatch.setattr(f"sys.{stream}", console := io.TextIOWrapper(io.BytesIO(), encoding))
        main(["test", str(path), "--family", "clayton", "--resamples", "19", *arguments])
        console.seek(0)
        return console.read()

    path = tmp_path / "greek.csv"
    load("gumbel_d2_n150").set_axis(["Δσ", "気"], axis=1).to_csv(path, index=False)
    out = printed("stdout", "--family", "normal", "--seed", "1")
    for words in ("theta = ", "rho = ", "p <= 0.05", "'Deltasigma' and '\\u6c17'"):
        assert words in out
    assert len({len(line) for line in out.split("\n\n")[1].splitlines()}) == 1
    assert json.loads(printed("stdout", "--json"))["columns"] == ["Δσ", "気"]
    assert "no column 'tau'" in printed("stderr", "--columns", "τ")


def test_csv_and_workbook_hold_the_same_table(tmp_path):
    csv, xlsx = tmp_path / "out.csv", tmp_path / "out.xlsx"
    assert main([*CLAIMS, "--resamples", "19", "--csv", str(csv), "--xlsx", str(xlsx)]) == 0
    pd.testing.assert_frame_equal(pd.read_excel(xlsx, engine="calamine"), pd.read_csv(csv))


@pytest.mark.parametrize(
    ("address", "chosen", "first"),
    [("192.0.2.7", "", "192.0.2.7"), ("0.0.0.0", "", "*"), ("0.0.0.0", "a.test", ""), ("", "", "")],
)
def test_serving_others_allows_their_host_name(address, chosen, first, monkeypatch, capsys):
    started = []
    monkeypatch.setattr("streamlit.web.cli.main", lambda given, **_: started.extend(given))
    monkeypatch.setenv("STREAMLIT_SERVER_ADDRESS", address)
    monkeypatch.setenv("STREAMLIT_SERVER_ALLOWED_HOSTS", chosen)
    assert main(["app"]) == 0
    assert started[2:3] == ([f"--server.allowedHosts={first}"] if first else [])
    assert ("STREAMLIT_SERVER_ALLOWED_HOSTS" in capsys.readouterr().err) == bool(first)


@pytest.mark.parametrize(
    "command", ["ask --at Loss=1e5 --at ALAE=1e4 --family gumbel", "simulate --family gumbel"]
)
def test_a_long_answer_is_announced(command, monkeypatch, capsys):
    answer = io.StringIO("n\n")
    monkeypatch.setattr(answer, "isatty", lambda: True)
    monkeypatch.setattr("sys.stdin", answer)
    words = [*command.split(), "sample:insurance_claims"]
    assert main(words) == 0
    assert "This will take" not in capsys.readouterr().err
    monkeypatch.setattr(terminal, "_LONG_SECONDS", 0.001)
    assert main(words) == 130
    assert "This will take" in capsys.readouterr().err
    assert main([*words, "--yes"]) == 0


def test_a_long_job_asks_first(monkeypatch, capsys):
    answer = io.StringIO("n\n")
    monkeypatch.setattr(answer, "isatty", lambda: True)
    monkeypatch.setattr("sys.stdin", answer)
    monkeypatch.setattr(terminal, "_LONG_SECONDS", 1.0)
    assert main([*CLAIMS, "--resamples", "1000000"]) == 130
    assert "This will take about" in capsys.readouterr().err
