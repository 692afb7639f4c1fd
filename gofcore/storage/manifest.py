"""What each field of a saved analysis may hold, as a JSON Schema. See also docs/formats.md.

The schema is built from small ones, and `_MANIFEST` is the whole. `a | b` adds the constraints of
`b` to `a`, or overrides them. A field for an array is `_TEXT`, since it holds the array's name.
"""

from typing import Any

from jsonschema import Draft202012Validator, validators

from gofcore._helpers.notices import SEVERITIES
from gofcore.data.preparing.bounds import SIGNS
from gofcore.data.preparing.events import BLOCKS
from gofcore.data.reading import READING_OPTIONS
from gofcore.data.steps import GARCH_KINDS
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.inference.procedure import METHODS
from gofcore.properties.api import PROPERTIES
from gofcore.use.questions.headline import VERDICTS
from gofcore.use.questions.registry import KINDS
from gofcore.use.rarity import CURVES

Schema = dict[str, Any]


def _record(**fields: Schema) -> Schema:
    """An object with exactly these fields."""
    return _mapping(False) | {"properties": fields, "required": list(fields)}


def _extended(record: Schema, **fields: Schema) -> Schema:
    """A record that may also have these fields. One that is absent is not in use."""
    return record | {"properties": record["properties"] | fields}


def _mapping(values: Schema | bool) -> Schema:
    """An object with any keys, whose values follow this schema. False allows no key at all."""
    return {"type": "object", "additionalProperties": values}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _optional(schema: Schema) -> Schema:
    return schema | {"type": [schema["type"], "null"]}


_TEXT = {"type": "string"}
_FLAG = {"type": "boolean"}
_NUMBER = {"type": "number"}
_COUNT = {"type": "integer", "minimum": 0}
_SERIAL = {"enum": [False, True, "auto"]}
_GARCH = {"enum": [False, True, *GARCH_KINDS]}
_TEXTS = _list(_TEXT)
_NAMES = _TEXTS | {"minItems": 1, "uniqueItems": True}
_TWO_ITEMS = {"minItems": 2, "maxItems": 2}
_MAY_BE_EMPTY = {"minItems": 0}
_PROBABILITY = _NUMBER | {"exclusiveMinimum": 0, "exclusiveMaximum": 1}
_MISSING_CODES = {
    "type": ["array", "number", "string", "boolean", "null"],
    "items": {"type": ["number", "string"]},
}
_OPTIONS = {
    "type": "object",
    "propertyNames": {"enum": READING_OPTIONS},
    "properties": {
        **dict.fromkeys(["separator", "encoding"], _optional(_TEXT)),
        **dict.fromkeys(["sheet", "table"], _COUNT | {"type": ["string", "integer", "null"]}),
        "decimal": {"enum": [".", ",", None]},
        "header": _COUNT | {"type": ["integer", "boolean", "null"]},
        "wide": _optional(_FLAG),
        "missing": {"anyOf": [_MISSING_CODES, _optional(_mapping(_MISSING_CODES)), _FLAG]},
    },
}
_PLAIN_TABLE = _record(
    columns=_NAMES,
    values={"anyOf": [_TEXT, _record(crc32=_COUNT)]},
    index=_TEXT,
    dates=_optional(_TEXT),
    unfiltered=_optional(_TEXT),
    notes=_TEXTS,
    set_aside=_mapping(_TEXT),
    newest_first=_FLAG,
    sheets=_TEXTS,
    sheet=_optional(_TEXT),
    tables=_TEXTS,
    long_by=_optional(_TEXT),
    pooled=_FLAG,
    in_time=_FLAG,
    applied=_TEXTS,
    filters=_mapping(_mapping(_NUMBER)),
    undo=_mapping(_list(_NUMBER) | _TWO_ITEMS),
    rows_per_year=_optional(_NUMBER | {"exclusiveMinimum": 0}),
    doubts=_mapping(_TEXTS),
)
_CENSORED = _record(side={"enum": list(SIGNS)}, is_bound=_TEXT, limits=_optional(_TEXT))
_OBSERVATION = _record(censored=_mapping(_CENSORED), groups=_optional(_TEXT), grouped_by=_TEXT)
_TABLE = _extended(_PLAIN_TABLE, observation=_optional(_OBSERVATION))
_FIT = _record(
    params=_list(_NUMBER),
    at_edge=_list(_FLAG),
    loglik=_TEXT,
    estimator=_optional(_TEXT),
    by_cells=_FLAG,
    vine=_optional(_TEXT),
    warnings=_TEXTS,
)
_TEST_PART = _record(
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
    parts=_optional(_list(_TEST_PART) | {"minItems": 1}),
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
    level=_PROBABILITY,
    change=_TEXT,
    notes=_TEXTS,
    reasons=_mapping(_TEXT),
    asked=_TEXTS,
)
_BY_COLUMN = _list({"type": "array", "prefixItems": [_TEXT, _NUMBER]} | _TWO_ITEMS)
_QUESTION = _record(
    topic={"enum": list(KINDS)},
    families=_NAMES,
    columns=_NAMES | _MAY_BE_EMPTY,
    values=_list(_NUMBER),
    lower=_TEXTS,
    kind={"enum": list(CURVES)},
    level=_PROBABILITY,
    margins=_list(_TEXTS | _TWO_ITEMS),
    seed=_COUNT,
    given=_BY_COLUMN,
    given_beyond=_BY_COLUMN,
    rows_per_year=_optional(_NUMBER | {"exclusiveMinimum": 0}),
    retention=_NUMBER,
    limit=_optional(_NUMBER | {"exclusiveMinimum": 0}),
    other_periods=_list(_NUMBER),
    draws=_optional(_COUNT | {"minimum": 1}),
    options=_list({"type": "array", "prefixItems": [_TEXT]} | _TWO_ITEMS),
)
_RANGE = _record(numbers=_TEXT, is_far=_FLAG)
_MARGIN = _record(
    **dict.fromkeys(["column", "choice", "title", "parameters"], _TEXT), pvalue=_optional(_NUMBER)
)
_ANSWER = _record(
    question=_QUESTION,
    table=_FRAME,
    summary=_TEXT,
    warnings=_TEXTS,
    range=_optional(_RANGE),
    tests=_optional(_record(**_TESTS)),
    margins=_list(_MARGIN),
    headline=_optional(_record(numbers=_TEXT, family=_TEXT)),
    details=_TEXT,
    verdicts=_mapping({"enum": list(VERDICTS)}),
    check=_optional(_record(table=_FRAME, summary=_TEXT)),
)
_SETTINGS = _record(
    families=_NAMES | _MAY_BE_EMPTY,
    estimator={"enum": list(ESTIMATORS)},
    statistics=_NAMES | _MAY_BE_EMPTY,
    method={"enum": list(METHODS)},
    n_resamples=_COUNT,
    seed=_COUNT,
    second_level=_optional(_COUNT),
    serial=_SERIAL,
)
_PLAIN_STEPS = _record(
    columns=_NAMES,
    **dict.fromkeys(["log_returns", "differences", "autoregression"], _FLAG),
    garch=_GARCH,
    reverse=_NAMES | _MAY_BE_EMPTY,
    block_maxima={"anyOf": [{"enum": [None, *BLOCKS]}, _COUNT | {"minimum": 2}]},
    peaks=_optional(_PROBABILITY),
    peaks_of=_optional(_TEXT),
    peak_gap=_COUNT | {"minimum": 1},
    water_year_start=_COUNT | {"minimum": 1, "maximum": 12},
    drop_closed=_FLAG,
    keep_dates=_optional(_list(_optional(_TEXT)) | _TWO_ITEMS),
    keep_rows=_optional(_list(_optional(_COUNT | {"minimum": 1})) | _TWO_ITEMS),
    keep_group=_optional(_TEXTS | _TWO_ITEMS),
)
_RULE = {"anyOf": [_TEXT, _NUMBER, _TEXTS | _TWO_ITEMS]}
_RULES = _list({"type": "array", "prefixItems": [_TEXT, _RULE]} | _TWO_ITEMS)
_STEPS = _extended(
    _PLAIN_STEPS,
    at_least=_RULES,
    at_most=_RULES,
    detrend=_NAMES | _MAY_BE_EMPTY,
    rank_within=_optional(_TEXT),
    keep_months=_list(_COUNT | {"minimum": 1, "maximum": 12}) | {"uniqueItems": True},
    peaks_above=_optional(_NUMBER),
    peak_window=_optional(_COUNT),
    spell_sizes=_FLAG,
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
    **dict.fromkeys(["titles", "pair"], _TEXTS | _TWO_ITEMS),
    **dict.fromkeys(["null_distribution", "maps"], _TEXT),
    sizes=_list(_COUNT) | _TWO_ITEMS,
    parts=_list(_TEST_PART) | {"minItems": 1},
    serial=_SERIAL,
    seed=_COUNT,
)
_BACKTEST = _record(
    design=_record(
        **dict.fromkeys(["lower", "autoregression"], _FLAG),
        **dict.fromkeys(["window", "refit", "n_scenarios"], _COUNT),
        weights=_BY_COLUMN,
        level=_PROBABILITY,
        garch=_GARCH,
    ),
    models=_record(families=_NAMES, margins=_list(_TEXTS | _TWO_ITEMS), seed=_COUNT),
    **dict.fromkeys(["forecasts", "shortfalls"], _TEXT),
    **dict.fromkeys(["fits", "failures", "warnings"], _TEXTS),
)
_RUN = {"settings": _SETTINGS, "kendall": _FLAG, **_TESTS}
_ONE_FIT = _record(family=_TEXT, asked={"enum": list(ESTIMATORS)}, fit=_FIT)
_NUMBER_BY_COLUMN = _optional(_mapping(_NUMBER))


def _call_and_summary(arguments: Schema, **fields: Schema) -> Schema:
    """The body of a result that is stored as its arguments, its words and these other fields."""
    return _record(arguments=arguments, summary=_TEXT, warnings=_TEXTS, **fields)


# The `body` of a result, by its `kind`.
_BODIES = {
    "compare": _record(**_RUN),
    "gof_test": _record(**_RUN, level=_PROBABILITY),
    "fit": _ONE_FIT,
    "joint_model": _record(fit=_ONE_FIT, margins=_mapping(_TEXT)),
    "select": _SELECTION,
    "answer": _ANSWER,
    "survey": _SURVEY,
    "same_copula": _SAME,
    "backtest": _BACKTEST,
    "property_test": _record(
        **dict.fromkeys(["statistic", "pvalue", "pvalue_error"], _NUMBER),
        **dict.fromkeys(["warnings", "notes"], _TEXTS),
        name={"enum": list(PROPERTIES)},
        seed=_COUNT,
        null_distribution=_TEXT,
        path=_optional(_TEXT),
    ),
    "plausible_range": _call_and_summary(
        _record(
            **dict.fromkeys(["at", "given", "given_beyond"], _NUMBER_BY_COLUMN),
            kind=_TEXT,
            lower=_TEXTS,
            margins=_optional(_mapping(_TEXT)),
            serial=_FLAG,
            rng=_COUNT,
        ),
        range=_RANGE,
    ),
    "tail_check": _call_and_summary(
        _record(families=_NAMES, columns=_NAMES, lower=_TEXTS, serial=_FLAG), table=_FRAME
    ),
    "compare_margins": _call_and_summary(
        _record(margins=_NAMES, n_resamples=_COUNT, rng=_COUNT),
        table=_record(
            texts=_record(
                **dict.fromkeys(["column", "margin", "reason"], _TEXTS),
                recommended=_list(_FLAG),
                parameters=_list(_mapping(_NUMBER)),
            ),
            numbers=_TEXT,
        ),
    ),
}
_ANY_RESULT = _record(
    kind={"enum": list(_BODIES)},
    parts=_list(_COUNT) | {"minItems": 1, "maxItems": 2},
    dependent=_FLAG,
    written_by=_mapping(_TEXT),
    body={},
) | {
    "allOf": [
        {"if": {"properties": {"kind": {"const": kind}}}, "then": {"properties": {"body": body}}}
        for kind, body in _BODIES.items()
    ]
}
_PLAIN_SOURCE = _record(
    name=_TEXT,
    options=_OPTIONS,
    is_file=_FLAG,
    checksum=_optional(_COUNT),
    table=_optional(_TABLE),
    labels=_optional(_mapping(_record(values=_NAMES, codes=_TEXT))),
)
_SOURCE = _extended(
    _PLAIN_SOURCE,
    files=_list(_record(name=_TEXT, options=_OPTIONS)),
    written_bounds=_optional(_mapping(_TEXT) | {"propertyNames": {"pattern": " [<>]$"}}),
)
_MANIFEST = _record(
    format=_TEXT,
    version=_COUNT | {"minimum": 1},
    sources=_list(_SOURCE),
    parts=_list(
        _record(source=_COUNT, steps=_list(_STEPS), is_frame=_FLAG, prepared=_optional(_TABLE))
    ),
    controls=_optional(_record(part=_COUNT, settings=_SETTINGS, whole=_optional(_STEPS))),
    results=_list(_ANY_RESULT),
    notices=_list(
        _record(problem=_TEXT, kind={"enum": list(SEVERITIES)}, columns=_TEXTS, advice=_TEXT)
    ),
    vines=_mapping(_record(text=_TEXT, file=_TEXT)),
)
# JSON Schema would take 1.0 for an integer.
_TYPES = Draft202012Validator.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
_VALIDATOR = validators.extend(Draft202012Validator, type_checker=_TYPES)(_MANIFEST)


def faulty_field(manifest: dict[str, Any]) -> str | None:
    """The path of a field that is of the wrong kind, or that has a missing or unknown member."""
    error = next(_VALIDATOR.iter_errors(manifest), None)
    return None if error is None else ".".join(map(str, error.path)) or "the list of fields"
