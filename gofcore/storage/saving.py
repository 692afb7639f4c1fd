"""Saved analyses: a zip file of one JSON manifest and plain NumPy arrays. Nothing is pickled.

docs/formats.md describes the layout. To change it, raise FORMAT_VERSION and make `upgrades.py`
convert the older manifests; tests/formats keeps a file of every version.
"""

import contextlib
import io
import json
import re
import zipfile
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.notices import Notice
from gofcore.data.reading import read_bytes
from gofcore.data.table import Table
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.families.vine import Vine
from gofcore.families.vine_library import VinesUnavailable
from gofcore.inference.results import Comparison
from gofcore.selection.results import Selection
from gofcore.storage.comparisons import stored_pairing, stored_survey
from gofcore.storage.contents import AnalysisData
from gofcore.storage.restoring import chosen_rows, restore, stand_in
from gofcore.storage.upgrades import texts_in, upgrade
from gofcore.use.questions.answers import Answer
from gofcore.use.ranges.plausible import Span

FORMAT = "gofcore analysis"
FORMAT_VERSION = 4
SUFFIX = ".gofcore"
_MANIFEST = "manifest.json"
_TABLE_FIELDS = [
    f.name for f in fields(Table) if f.name not in ("data", "dates", "unfiltered", "labels")
]
_RESULT_FIELDS = (
    *("statistic_name", "statistic", "pvalue", "pvalue_error", "method"),
    *("warnings", "notes", "seed", "n_at_edge", "design_effect"),
)
_CURVES = ("t", "empirical", "model", "process")


def save(analysis: AnalysisData) -> bytes:
    """The content of a file that is sure to open again, or else an InputError."""
    names: dict[bytes, str] = {}  # By content, so that equal arrays are stored once.
    arrays: dict[str, np.ndarray] = {}

    def put(array: np.ndarray) -> str:
        np.save(member := io.BytesIO(), array, allow_pickle=False)
        name = names.setdefault(member.getvalue(), f"arrays/{len(names)}.npy")
        arrays[name] = array
        return name

    manifest = _manifest(analysis, put)
    keys = (
        found[1] for text in texts_in(manifest) if (found := re.fullmatch(r"vine:id=(\w+)", text))
    )
    manifest["vines"] = {key: Vine.by_id(key).text for key in sorted(set(keys))}
    notices = {text for text in texts_in(manifest) if isinstance(text, Notice)}
    manifest["notices"] = [
        {key: getattr(notice, key) for key in ("problem", "kind", "columns", "advice")}
        for notice in sorted(notices)
    ]
    text = json.dumps(manifest, indent=1, allow_nan=False)
    try:
        restore(json.loads(text), arrays.__getitem__, analysis.sample)
    except InputError as error:
        raise InputError(f"The analysis cannot be saved. {error}") from None
    if len(text) + sum(map(len, names)) <= 2 * limits.MAX_SAVED_BYTES:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_MANIFEST, text)
            for content, name in names.items():
                archive.writestr(name, content)
        if buffer.tell() <= limits.MAX_SAVED_BYTES:
            return buffer.getvalue()
    raise InputError(
        f"The analysis is too large to save: the limit is {limits.MAX_SAVED_BYTES >> 20:,} MB. "
        "Test fewer columns, or keep the report, whose Python lines give the same results."
    )


def surely_fits(analysis: AnalysisData) -> bool:
    """True if the file is sure to be within the limit. Otherwise only `save` can tell."""
    tables = (analysis.source.table.data, analysis.prepared.data)
    numbers = sum(table.size + 2 * len(table) for table in tables)  # With row numbers and dates.
    numbers += sum(result.n_resamples for result in analysis.comparison.results.values())
    return 8 * numbers < 0.8 * limits.MAX_SAVED_BYTES


def _manifest(analysis: AnalysisData, put: Callable[[np.ndarray], str]) -> dict[str, Any]:
    def table(table: Table, implied: bool = False) -> dict[str, Any]:
        return {
            "columns": list(table.data.columns),
            "values": stand_in(table.data) if implied else put(table.data.to_numpy(float)),
            "index": put(table.data.index.to_numpy(np.int64)),
            "dates": None if table.dates is None else put(table.dates.to_numpy()),
            **{key: getattr(table, key) for key in _TABLE_FIELDS},
        }

    def kendall(process: KendallProcess) -> dict[str, Any]:
        band = process.band
        curves = [*(getattr(process, key) for key in _CURVES), *band.pointwise, *band.simultaneous]
        return {"curves": put(np.array(curves)), "n_resamples": process.n_resamples}

    def tests(comparison: Comparison) -> dict[str, Any]:
        return {
            "families": comparison.families,
            "statistics": comparison.statistics,
            "fits": {
                name: {
                    "params": fit.params.tolist(),
                    "at_edge": fit.edges.tolist(),
                    "loglik": repr(fit.loglik),  # It can be -inf.
                    "estimator": fit.estimator,
                    "by_cells": fit.hypothesis.estimator == "cells",
                    "vine": getattr(fit.copula.family, "text", None) if name == Vine.name else None,
                    "warnings": fit.warnings,
                }
                for name, fit in comparison.fits.items()
            },
            "results": [
                {
                    "family": family,
                    **{key: getattr(result, key) for key in _RESULT_FIELDS},
                    "null_distribution": put(result.null_distribution),
                    "kendall": result.kendall and kendall(result.kendall),
                    "parts": None if result.parts is None else result.parts.to_dict("records"),
                }
                for (family, _), result in comparison.results.items()
            ],
            "reasons": [[*key, reason] for key, reason in comparison.reasons.items()],
        }

    def frame(table: pd.DataFrame) -> dict[str, Any]:
        numbers = table.select_dtypes("number")
        texts = table.drop(columns=numbers.columns).to_dict("list")
        return {"texts": texts, "numbers": put(numbers.to_numpy(float))}

    def search(found: Selection) -> dict[str, Any]:
        own = {key: getattr(found, key) for key in ("level", "change", "notes", "reasons", "asked")}
        return {"table": frame(found.table), "tests": tests(found.comparison), **own}

    def answer(found: Answer) -> dict[str, Any]:
        own: dict[str, Any] = {
            "question": asdict(found.question),
            "table": frame(found.table.drop(columns="verdict", errors="ignore")),
        }
        own |= {"summary": found.summary, "warnings": found.warnings, "range": None, "check": None}
        if span := found.range:  # Its ends can be infinite, which JSON cannot say.
            numbers = put(np.array([span[key] for key in Span._fields], float))
            own["range"] = {"numbers": numbers, "is_far": span["is_far"]}
        own |= {"details": found.details, "verdicts": found.verdicts, "headline": None}
        if headline := found.headline:
            numbers = put(np.array([headline.estimate, headline.low, headline.high]))
            own["headline"] = {"numbers": numbers, "family": headline.family}
        if (check := found.check) is not None:
            own["check"] = {"table": frame(check), "summary": check.attrs["summary"]}
        return own

    source, prepared, labels = analysis.source, analysis.prepared, analysis.source.table.labels
    chosen = chosen_rows(source.table.data, analysis.steps, prepared.data.index)
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_by": analysis.versions,
        "source": {"name": source.name, "options": source.options, "table": table(source.table)},
        "steps": asdict(analysis.steps),
        "settings": asdict(analysis.settings),
        "prepared": table(prepared, implied=chosen is not None),
        "dependent": analysis.sample.dependent,
        "runs": [
            {"settings": asdict(run.settings), **tests(run.comparison)} for run in analysis.runs
        ],
        "selection": analysis.selection and search(analysis.selection),
        "answers": [answer(own) for own in analysis.answers],
        "labels": None
        if labels is None
        else {
            name: {"values": list(own.cat.categories), "codes": put(own.cat.codes.to_numpy())}
            for name, own in labels.items()
        },
        "survey": analysis.survey and stored_survey(analysis.survey, put),
        "same": analysis.same and stored_pairing(analysis.same, put),
    }


def is_saved_analysis(content: bytes) -> bool:
    """Tell a saved analysis from a zip of data, which may have a manifest.json too.

    `content` may be only the start of the file.
    """
    if not (content.startswith(b"PK") and _MANIFEST.encode() in content[:100]):
        return False
    try:
        others = zipfile.ZipFile(io.BytesIO(content)).namelist()[1:]
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return True  # `load` will say that it is damaged.
    return not others or any(re.fullmatch(r"arrays/\d+\.npy", name) for name in others)


def read_file(path: str) -> bytes:
    """The content of a table or of a saved analysis, each within its own limit."""
    with contextlib.suppress(OSError), Path(path).expanduser().open("rb") as file:
        if is_saved_analysis(file.peek()):
            _check_size(file.seek(0, io.SEEK_END))
            file.seek(0)
            return file.read()
    return read_bytes(path)


def _check_size(size: int) -> None:
    if size > limits.MAX_SAVED_BYTES:
        raise InputError(
            f"The analysis is larger than the limit of {limits.MAX_SAVED_BYTES >> 20:,} MB. "
            "Run it again from the table."
        )


def load(content: bytes) -> AnalysisData:
    _check_size(len(content))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * limits.MAX_SAVED_BYTES:
                raise ValueError("too large")
            manifest = _parse(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError("another format")
            if type(version := manifest["version"]) is not int or version <= FORMAT_VERSION:
                return restore(
                    upgrade(manifest),
                    lambda name: np.load(io.BytesIO(archive.read(name)), allow_pickle=False),
                )
    except VinesUnavailable as error:
        raise VinesUnavailable(f"The analysis holds a vine. {error}") from None
    except Exception as error:  # Zip, JSON and NumPy readers each fail in many ways.
        detail = f" {error}" if isinstance(error, InputError) else ""
        raise InputError(
            f"The file is not a saved gofcore analysis, or it is damaged.{detail} Use another "
            "copy, or run the tests again."
        ) from error
    raise InputError(
        f"The analysis was saved in format {version}, and this gofcore reads up to format "
        f"{FORMAT_VERSION}. Upgrade gofcore to open it."
    )


def _parse(content: bytes) -> Any:
    """JSON without NaN, infinity, or text that UTF-8 cannot hold. No export could write those."""
    text = json.dumps(json.loads(content), ensure_ascii=False, allow_nan=False)
    return json.loads(text.encode(errors="replace"))
