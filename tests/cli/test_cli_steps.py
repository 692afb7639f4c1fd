"""The flags for censoring, trends, groups, events and several files give what `prepare` gives."""

import contextlib
import json
import shlex
from dataclasses import fields

import pandas as pd
import pytest
from observed_results import claims, prepared_tables, write_files

import gofcore as gc
from gofcore.cli import files, main, parser
from gofcore.data.history import stamped_history
from gofcore.data.steps import Steps

TEST = "test --family gumbel --resamples 99 --seed 1"


@pytest.fixture(scope="module", autouse=True)
def prepared(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("steps")):
        write_files()
        yield prepared_tables()


def table_from(line):
    return files.read_and_prepare(parser().parse_args(shlex.split(f"{TEST} {line}")))


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("limits", "claims.csv --at-least loss=limit"),
        ("flag", "claims.csv --at-least loss=status:open"),
        ("one limit", "claims.csv --at-least loss=30 --reverse loss,cost"),
        ("written", "metals.csv --at-most Cu='<'"),
        ("sites", "claims.csv --rank-within site"),
        ("seasons", "rain.csv flow.csv --keep-months 12,1,2 --rank-within month"),
        ("trend", "rain.csv flow.csv --detrend flow --block-maxima month"),
        ("same day", "rain.csv flow.csv --peaks-of flow --peaks-above 1.1 --peak-window 0"),
        (
            "droughts",
            "rain.csv flow.csv --columns duration,volume --peaks-of flow --reverse flow "
            "--peaks-above 0.4 --spell-sizes",
        ),
    ],
)
def test_the_flags_take_the_steps_of_the_library(prepared, name, line):
    table = table_from(line)
    assert stamped_history(table) == stamped_history(prepared[name])
    pd.testing.assert_frame_equal(table.data, prepared[name].data)


@pytest.mark.parametrize("command", ["test", "select", "ask", "simulate", "survey", "same"])
def test_every_step_has_a_flag_of_its_name(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert all(f"--{field.name.replace('_', '-')}" in text for field in fields(Steps))


def test_detrend_alone_takes_all_columns():
    steps = stamped_history(table_from("rain.csv flow.csv --detrend")).last_steps
    assert steps.detrend == ("rain", "flow")


def test_names_may_hold_the_signs_of_a_rule():
    claims().rename(columns={"loss": "a=b", "censored": "c:d"}).to_csv("odd.csv", index=False)
    table = table_from("odd.csv --columns a=b,cost --at-least a=b=c:d:1")
    assert table.observation.censored["a=b"].is_bound.sum() == claims()["censored"].sum()


def test_a_column_that_is_nearly_all_bounds_is_still_chosen():
    frame = claims(400).assign(third=range(400))
    frame["loss"] = frame["loss"].clip(upper=frame["loss"].quantile(0.03)).round(3)
    frame[["loss", "cost", "third"]].to_csv("capped.csv", index=False)
    assert "loss" in table_from(f"capped.csv --at-least loss={frame['loss'].max()}").data


@pytest.mark.slow
def test_censored_data_are_tested_by_sharp_unless_another_is_asked_for(prepared, capsys):
    line = f"{TEST} claims.csv --at-least loss=limit --json".split()
    assert main(line) == 0
    printed = capsys.readouterr()
    (row,) = json.loads(printed.out)["results"]
    expected = gc.gof_test(prepared["limits"], "gumbel", statistic="sharp", n_resamples=99, rng=1)
    assert (row["statistic"], row["pvalue"]) == ("sharp", expected.pvalue)
    assert "The test is sharp" in printed.err
    assert main([*line, "--statistic", "Sn"]) == 2
    assert "cannot allow for censoring" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("claims.csv --at-least loss", "takes COLUMN=RULE"),
        ("claims.csv --at-least los=limit", "takes COLUMN=RULE"),
        ("claims.csv --at-least loss=cap", "give a column of limits"),
        ("claims.csv --at-least loss=nan", "give a column of limits"),
        ("claims.csv --at-least loss=limit --at-least loss=5", "twice"),
        ("rain.csv flow.csv --spell-sizes", "spell_sizes"),
        ("rain.csv flow.csv --csv flow.csv", "would overwrite the input"),
    ],
)
def test_mistakes_are_refused(line, words, capsys):
    assert main(f"{TEST} {line}".split()) == 2
    assert words in capsys.readouterr().err


@pytest.mark.slow
def test_both_sides_of_a_comparison_may_be_joined(capsys):
    line = "same rain.csv flow.csv --join flow.csv --join-other rain.csv --block-maxima month"
    assert main([*line.split(), "--resamples", "99", "--json"]) == 0
    first, second = json.loads(capsys.readouterr().out)["every_result"][0]["tables"]
    assert (first["files"], second["files"]) == (["rain.csv", "flow.csv"], ["flow.csv", "rain.csv"])
