"""Saved analyses: a zip file of one JSON manifest and plain NumPy arrays. Nothing is pickled.

docs/formats.md describes the layout. To change it, raise FORMAT_VERSION and make `load` convert
the older manifests; tests/formats keeps a file of every version.
"""

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gofcore import limits
from gofcore.analysis.settings import Analysis, Settings, Source, Steps
from gofcore.arrays import Floats
from gofcore.data.sample import Sample, as_sample
from gofcore.data.table import Table
from gofcore.diagnostics.bands import Band
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.text import split_model
from gofcore.inference.results import Comparison, GofResult

FORMAT = "gofcore analysis"
FORMAT_VERSION = 1
SUFFIX = ".gofcore"
_MANIFEST = "manifest.json"
_RESULT_FIELDS = (
    *("statistic_name", "statistic", "pvalue", "pvalue_error", "method"),
    *("warnings", "notes", "seed", "n_at_edge"),
)
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError),  # In the archive.
    *(LookupError, TypeError, ValueError, AttributeError),  # In what it holds.
)
_CURVES = ("t", "empirical", "model", "process")


def save(analysis: Analysis) -> bytes:
    arrays: list[Floats] = []

    def put(array: Floats) -> str:
        arrays.append(array)
        return f"arrays/{len(arrays) - 1}.npy"

    def table(table: Table) -> dict[str, Any]:
        return {
            "columns": list(table.data.columns),
            "values": put(table.data.to_numpy()),
            "index": put(table.data.index.to_numpy(np.int64)),
            **{
                key: getattr(table, key) for key in ("notes", "set_aside", "newest_first", "sheets")
            },
        }

    def kendall(process: KendallProcess) -> dict[str, Any]:
        band = process.band
        curves = [*(getattr(process, key) for key in _CURVES), *band.pointwise, *band.simultaneous]
        return {"curves": put(np.array(curves)), "n_resamples": process.n_resamples}

    comparison, source = analysis.comparison, analysis.source
    manifest = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_by": analysis.versions,
        "source": {"name": source.name, "options": source.options, "table": table(source.table)},
        "steps": asdict(analysis.steps),
        "settings": asdict(analysis.settings),
        "prepared": table(analysis.prepared),
        "families": comparison.families,
        "statistics": comparison.statistics,
        "fits": {
            name: {
                "params": fit.params.tolist(),
                "at_edge": fit._edges.tolist(),
                "loglik": repr(fit.loglik),  # It can be -inf.
                "estimator": fit.estimator,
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
            }
            for (family, _), result in comparison.results.items()
        ],
        "reasons": [[*key, reason] for key, reason in comparison.reasons.items()],
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def is_saved_analysis(content: bytes) -> bool:
    return content.startswith(b"PK") and _MANIFEST.encode() in content[:100]


def load(content: bytes) -> Analysis:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (
                sum(member.file_size for member in archive.infolist())
                > 2 * limits.MAX_UNPACKED_BYTES
            ):
                raise ValueError("too large")
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError("another format")
            if (version := manifest["version"]) <= FORMAT_VERSION:
                return _Reader(archive).analysis(manifest)
    except _DAMAGE:
        raise InputError("The file is not a saved gofcore analysis, or it is damaged.") from None
    raise InputError(
        f"The analysis was saved in format {version}, and this gofcore reads up to format "
        f"{FORMAT_VERSION}. Upgrade gofcore to open it."
    )


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive

    def array(self, name: str) -> Floats:
        return np.load(io.BytesIO(self.archive.read(name)), allow_pickle=False)

    def table(self, stored: dict[str, Any]) -> Table:
        values, index = self.array(stored.pop("values")), self.array(stored.pop("index"))
        return Table(pd.DataFrame(values, index, stored.pop("columns"), dtype=float), **stored)

    def kendall(self, stored: dict[str, Any]) -> KendallProcess:
        t, empirical, model, process, *bands = self.array(stored["curves"])
        band = Band(np.array(bands[:2]), np.array(bands[2:]))
        return KendallProcess(t, empirical, model, process, band, stored["n_resamples"])

    def analysis(self, manifest: dict[str, Any]) -> Analysis:
        source = Source(**{**manifest["source"], "table": self.table(manifest["source"]["table"])})
        steps, settings = (
            Steps(**_tuples(manifest["steps"])),
            Settings(**_tuples(manifest["settings"])),
        )
        prepared = self.table(manifest["prepared"])
        sample = as_sample(prepared.data)
        fits = {
            name: _fit(name, stored, settings, sample) for name, stored in manifest["fits"].items()
        }
        results = {
            (stored["family"], stored["statistic_name"]): GofResult(
                **{key: stored[key] for key in _RESULT_FIELDS},
                fit=fits[stored["family"]],
                null_distribution=self.array(stored["null_distribution"]),
                kendall=stored["kendall"] and self.kendall(stored["kendall"]),
            )
            for stored in manifest["results"]
        }
        reasons = {(family, name): reason for family, name, reason in manifest["reasons"]}
        names = manifest["families"], manifest["statistics"]
        comparison = Comparison(*names, settings.seed, fits, results, reasons)
        return Analysis(
            source, steps, settings, prepared, sample, comparison, manifest["written_by"]
        )


def _tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {
        key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()
    }


def _fit(name: str, stored: dict[str, Any], settings: Settings, sample: Sample) -> Fit:
    family, given = split_model(name)
    copula = family.copula(stored["params"], sample.dim)
    hypothesis = Hypothesis.of(family if given is None else copula, settings.estimator)
    facts = (stored["estimator"], float(stored["loglik"]), sample.n, stored["warnings"])
    return Fit(copula, *facts, hypothesis, sample, np.array(stored["at_edge"], bool))
