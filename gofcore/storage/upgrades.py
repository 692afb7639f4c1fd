"""Bringing the manifest of an older saved analysis up to the current format.

Each `_to_format_N` changes a manifest of the format before N in place. Mostly it adds the new
fields, with the values that mean "not in use".

Formats 1 to 3 had one source, one prepared table, and a top-level key for each kind of result.
Each also lacks what is listed for it here, and for the later ones:

- 3: the second table of a comparison; an answer's fits, headline, verdicts and further periods;
  censoring, trends, groups, months, spell sizes, joined files and backtests.
- 2: several runs of tests; surveys, labels and vines; water years, ranges and `drop_closed`; fits
  by cells; an answer's conditions, range and tail check. Its messages get their kinds from their
  wording, since it has no notices.
- 1: dates, doubts, events, `serial`, filter parameters, a search and answers.
"""

from collections.abc import Iterator
from typing import Any

from gofcore.storage.checking import require

# Formats 1 and 2 stored messages as bare text. These are the words that those releases wrote, so
# they never change: each phrase with the kind of notice that it marks.
_OLD_PHRASES = {
    "The tests ignore censoring": "censoring",
    "serial=True (--serial)": "dependent_rows",
    "No test is reliable on that": "drift",
    "Left out unless you choose them:": "left_out",
    "as two groups would": "groups",
    "The data favour": "rival",
    "The verdict means little": "weak_verdict",
    "can reject only a very poor family": "weak_verdict",
    "no p-value can reach 0.05": "weak_verdict",
}
_FIELDS_OF_TESTS = ("families", "statistics", "fits", "results", "reasons")


def upgrade(manifest: dict[str, Any]) -> dict[str, Any]:
    if manifest["version"] == 1:
        _to_format_2(manifest)
    if manifest["version"] in (1, 2):
        _to_format_3(manifest)
    if manifest["version"] in (1, 2, 3):
        _to_format_4(manifest)
    return manifest


def _to_format_2(manifest: dict[str, Any]) -> None:
    for table in (manifest["source"]["table"], manifest["prepared"]):
        table.update(dates=None, tables=[], long_by=None, pooled=False, doubts={})
        table.update(in_time=False, applied=[], filters={}, undo={}, rows_per_year=None)
    steps = manifest["steps"]
    steps.update(block_maxima=None, peaks=None, peaks_of=None, peak_gap=1)
    applied = [name for name, taken in steps.items() if taken is True]
    undo = {name: [0.0, -1.0] for name in steps["reverse"]}
    manifest["prepared"].update(applied=applied, in_time=bool(applied), undo=undo)
    manifest.update(selection=None, answers=[], dependent=False)
    manifest["settings"]["serial"] = False
    for result in manifest["results"]:
        result.update(parts=None, design_effect=1.0)


def _to_format_3(manifest: dict[str, Any]) -> None:
    steps = manifest["steps"]
    steps.update(water_year_start=10, drop_closed=False, keep_dates=None, keep_rows=None)
    steps["keep_group"] = None
    manifest.update(labels=None, survey=None, same=None, vines={})
    tests_of_the_search = (manifest["selection"] or {}).get("tests")
    for tests in filter(None, [manifest, tests_of_the_search]):
        for fit in tests["fits"].values():
            fit.update(by_cells=False, vine=None)
    tests = {key: manifest.pop(key) for key in _FIELDS_OF_TESTS}
    manifest["runs"] = [tests | {"settings": manifest["settings"]}] if any(tests.values()) else []
    for answer in manifest["answers"]:
        answer.update(range=None, check=None)
        answer["question"].update(given=[], given_beyond=[], rows_per_year=None)
        answer["question"].update(retention=0.0, limit=None)
    manifest["notices"] = [
        {"problem": text, "kind": kind, "columns": [], "advice": ""}
        for text in texts_in(manifest)
        for phrase, kind in _OLD_PHRASES.items()
        if phrase in text
    ]


def _to_format_4(manifest: dict[str, Any]) -> None:
    """Earlier formats had one source, one prepared table, and a field for each kind of result."""
    source, steps, prepared = (manifest.pop(key) for key in ("source", "steps", "prepared"))
    for table in (source["table"], prepared):
        table.update(unfiltered=None, sheet=None)
    source.update(is_file=True, checksum=None, labels=manifest.pop("labels"))
    sources = [source]
    parts = [_part(source=0, steps=[steps], prepared=prepared)]
    common = {key: manifest.pop(key) for key in ("dependent", "written_by")}
    controls = {"part": 0, "settings": manifest.pop("settings"), "whole": None}
    require(controls["settings"]["serial"] in ("auto", common["dependent"]), "the serial option")
    results = []

    def add(kind: str, body: dict[str, Any], *new_parts: dict[str, Any]) -> None:
        """Add a result about these new parts or, with none, about the prepared table."""
        numbers = list(range(len(parts), len(parts) + len(new_parts))) or [0]
        parts.extend(new_parts)
        results.append({"kind": kind, "parts": numbers, **common, "body": body})

    if search := manifest.pop("selection"):
        add("select", search)
    for run in manifest.pop("runs"):
        add("compare", run | {"kendall": any(result["kendall"] for result in run["results"])})
    for answer in manifest.pop("answers"):
        answer.update(headline=None, details="", verdicts={}, tests=None, margins=[])
        answer["question"].update(other_periods=[], draws=None, options=[])
        add("answer", answer)
    if survey := manifest.pop("survey"):
        add("survey", survey, _part(source=0, steps=[]))
        if survey["steps"] != steps:  # One of its groups was open.
            controls["whole"] = survey["steps"]
    if same := manifest.pop("same"):
        if file := same.pop("file"):  # Only the name of a second file was saved.
            sources.append(source | {"name": file, "options": {}, "table": None, "labels": None})
        first = _part(source=0, steps=[same.pop("first")])
        second = _part(source=len(sources) - 1, steps=[same.pop("second")])
        add("same_copula", same, first, second)
    vines = {key: {"text": text, "file": ""} for key, text in manifest["vines"].items()}
    manifest.update(sources=sources, parts=parts, controls=controls, results=results, vines=vines)


def _part(source: int, steps: list[Any], prepared: Any = None) -> dict[str, Any]:
    return {"source": source, "steps": steps, "is_frame": False, "prepared": prepared}


def older_columns(columns: list[str], has_range: bool) -> list[str]:
    """Those of an answer's columns that formats 2 and 3 had. Format 2 had no ranges."""
    later: tuple[str, ...] = ("range_low", "range_high")
    if not has_range:
        later += ("var_low", "var_high", "es_low", "es_high")
    return [name for name in columns if not name.endswith(later)]


def texts_in(value: Any) -> Iterator[str]:
    """Every string in a manifest, keys included."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from texts_in(item)
