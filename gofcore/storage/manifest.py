"""What each field of a saved analysis may hold, as a JSON Schema. docs/formats.md explains them."""

from typing import Any

from jsonschema import Draft202012Validator, validators

from gofcore._helpers.notices import SEVERITIES
from gofcore.data.events import BLOCKS
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.inference.procedure import METHODS
from gofcore.storage.contents import READING_OPTIONS
from gofcore.use.questions.headline import VERDICTS
from gofcore.use.questions.records import KINDS
from gofcore.use.rarity import CURVES

Schema = dict[str, Any]


def _record(**fields: Schema) -> Schema:
    return _mapping(False) | {"properties": fields, "required": list(fields)}


def _mapping(values: Schema | bool) -> Schema:
    return {"type": "object", "additionalProperties": values}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _optional(schema: Schema) -> Schema:
    return schema | {"type": [schema["type"], "null"]}


_TEXT, _FLAG, _NUMBER = {"type": "string"}, {"type": "boolean"}, {"type": "number"}
_COUNT = {"type": "integer", "minimum": 0}
_SERIAL = {"enum": [False, True, "auto"]}
_TEXTS = _list(_TEXT)
_NAMES = _TEXTS | {"minItems": 1, "uniqueItems": True}
_TWO, _ANY = {"minItems": 2, "maxItems": 2}, {"minItems": 0}
_SHARE = _NUMBER | {"exclusiveMinimum": 0, "exclusiveMaximum": 1}
_CODES = {"type": ["array", "number", "string"], "items": {"type": ["number", "string"]}}
_OPTIONS = {
    "type": "object",
    "propertyNames": {"enum": READING_OPTIONS},
    "properties": {
        **dict.fromkeys(["separator", "encoding"], _optional(_TEXT)),
        **dict.fromkeys(["sheet", "table"], _COUNT | {"type": ["string", "integer", "null"]}),
        "decimal": {"enum": [".", ",", None]},
        "header": _COUNT | {"type": ["integer", "boolean", "null"]},
        "wide": _optional(_FLAG),
        "missing": {"anyOf": [_CODES, _optional(_mapping(_CODES))]},
    },
}
_TABLE = _record(
    columns=_NAMES,
    values={"anyOf": [_TEXT, _record(crc32=_COUNT)]},
    index=_TEXT,
    dates=_optional(_TEXT),
    notes=_TEXTS,
    set_aside=_mapping(_TEXT),
    newest_first=_FLAG,
    sheets=_TEXTS,
    tables=_TEXTS,
    long_by=_optional(_TEXT),
    pooled=_FLAG,
    in_time=_FLAG,
    applied=_TEXTS,
    filters=_mapping(_mapping(_NUMBER)),
    undo=_mapping(_list(_NUMBER) | _TWO),
    rows_per_year=_optional(_NUMBER | {"exclusiveMinimum": 0}),
    doubts=_mapping(_TEXTS),
)
_FIT = _record(
    params=_list(_NUMBER),
    at_edge=_list(_FLAG),
    loglik=_TEXT,
    estimator=_optional(_TEXT),
    by_cells=_FLAG,
    vine=_optional(_TEXT),
    warnings=_TEXTS,
)
_PART = _record(
    part=_TEXT,
    pvalue=_NUMBER | {"exclusiveMinimum": 0, "maximum": 1},
    finding=_TEXT,
    first=_optional(_TEXT),
    second=_optional(_TEXT),
)
_RESULT = _record(
    family=_TEXT,
    statistic_name=_TEXT,
    statistic=_NUMBER,
    pvalue=_NUMBER,
    pvalue_error=_NUMBER,
    method={"enum": [method for method in METHODS if method != "auto"]},
    warnings=_TEXTS,
    notes=_TEXTS,
    seed=_COUNT,
    n_at_edge=_COUNT,
    null_distribution=_TEXT,
    kendall=_optional(_record(curves=_TEXT, n_resamples=_COUNT)),
    design_effect=_NUMBER | {"minimum": 1, "maximum": 1e12},
    parts=_optional(_list(_PART) | {"minItems": 1}),
)
_TESTS = {
    "families": _NAMES,
    "statistics": _NAMES,
    "fits": _mapping(_FIT),
    "results": _list(_RESULT),
    "reasons": _list(_TEXTS | {"minItems": 3, "maxItems": 3}),
}
_FRAME = _record(texts=_mapping(_TEXTS), numbers=_TEXT)
_SELECTION = _record(
    table=_FRAME,
    tests=_record(**_TESTS),
    level=_SHARE,
    change=_TEXT,
    notes=_TEXTS,
    reasons=_mapping(_TEXT),
    asked=_TEXTS,
)
_BY_COLUMN = _list({"type": "array", "prefixItems": [_TEXT, _NUMBER]} | _TWO)
_QUESTION = _record(
    topic={"enum": list(KINDS)},
    families=_NAMES,
    columns=_NAMES | _ANY,
    values=_list(_NUMBER),
    lower=_TEXTS,
    kind={"enum": list(CURVES)},
    level=_SHARE,
    margins=_list(_TEXTS | _TWO),
    seed=_COUNT,
    given=_BY_COLUMN,
    given_beyond=_BY_COLUMN,
    rows_per_year=_optional(_NUMBER | {"exclusiveMinimum": 0}),
    retention=_NUMBER,
    limit=_optional(_NUMBER | {"exclusiveMinimum": 0}),
    other_periods=_list(_NUMBER),
)
_ANSWER = _record(
    question=_QUESTION,
    table=_FRAME,
    summary=_TEXT,
    warnings=_TEXTS,
    range=_optional(_record(numbers=_TEXT, is_far=_FLAG)),
    headline=_optional(_record(numbers=_TEXT, family=_TEXT)),
    details=_TEXT,
    verdicts=_mapping({"enum": list(VERDICTS)}),
    check=_optional(_record(table=_FRAME, summary=_TEXT)),
)
_SETTINGS = _record(
    families=_NAMES | _ANY,
    estimator={"enum": list(ESTIMATORS)},
    statistics=_NAMES | _ANY,
    method={"enum": list(METHODS)},
    n_resamples=_COUNT,
    seed=_COUNT,
    second_level=_optional(_COUNT),
    serial=_SERIAL,
)
_STEPS = _record(
    columns=_NAMES,
    **dict.fromkeys(["log_returns", "differences", "autoregression", "garch"], _FLAG),
    reverse=_NAMES | _ANY,
    block_maxima={"anyOf": [{"enum": [None, *BLOCKS]}, _COUNT | {"minimum": 2}]},
    peaks=_optional(_SHARE),
    peaks_of=_optional(_TEXT),
    peak_gap=_COUNT | {"minimum": 1},
    water_year_start=_COUNT | {"minimum": 1, "maximum": 12},
    drop_closed=_FLAG,
    keep_dates=_optional(_list(_optional(_TEXT)) | _TWO),
    keep_rows=_optional(_list(_optional(_COUNT | {"minimum": 1})) | _TWO),
    keep_group=_optional(_TEXTS | _TWO),
)
_SURVEY = _record(
    **dict.fromkeys(["table", "groups"], _FRAME),
    **dict.fromkeys(["family", "pooling"], _TEXT),
    split=_record(by=_optional(_TEXT), pairs=_FLAG, window=_optional(_COUNT)),
    columns=_NAMES,
    asked=_TEXTS,
    n_resamples=_COUNT | {"minimum": 1},
    serial=_SERIAL,
    seed=_COUNT,
    warnings=_TEXTS,
    steps=_STEPS,
)
_SAME = _record(
    **dict.fromkeys(["statistic", "pvalue", "pvalue_error"], _NUMBER),
    **dict.fromkeys(["warnings", "notes", "columns"], _TEXTS),
    **dict.fromkeys(["titles", "pair"], _TEXTS | _TWO),
    **dict.fromkeys(["null_distribution", "maps", "file"], _TEXT),
    **dict.fromkeys(["first", "second"], _STEPS),
    sizes=_list(_COUNT) | _TWO,
    parts=_list(_PART) | {"minItems": 1},
    serial=_SERIAL,
    seed=_COUNT,
)
_MANIFEST = _record(
    format=_TEXT,
    version=_COUNT | {"minimum": 1},
    written_by=_mapping(_TEXT),
    source=_record(name=_TEXT, options=_OPTIONS, table=_TABLE),
    steps=_STEPS,
    settings=_SETTINGS,
    prepared=_TABLE,
    dependent=_FLAG,
    runs=_list(_record(settings=_SETTINGS, **_TESTS)),
    notices=_list(
        _record(problem=_TEXT, kind={"enum": list(SEVERITIES)}, columns=_TEXTS, advice=_TEXT)
    ),
    selection=_optional(_SELECTION),
    answers=_list(_ANSWER),
    labels=_optional(_mapping(_record(values=_NAMES, codes=_TEXT))),
    survey=_optional(_SURVEY),
    same=_optional(_SAME),
    vines=_mapping(_TEXT),
)
# JSON Schema would take 1.0 for an integer.
_TYPES = Draft202012Validator.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
_VALIDATOR = validators.extend(Draft202012Validator, type_checker=_TYPES)(_MANIFEST)


def faulty_field(manifest: dict[str, Any]) -> str | None:
    """The path of a field that is of the wrong kind, or that has a missing or unknown member."""
    error = next(_VALIDATOR.iter_errors(manifest), None)
    return None if error is None else ".".join(map(str, error.path)) or "the list of fields"
