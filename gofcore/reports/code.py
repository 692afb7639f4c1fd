"""The Python lines that print each result again.

A result's origin records the public function, its arguments and where its tables came from, so
each result becomes one call, after the lines that read and prepare its data. Values are written
with `repr`, so a column's or a file's name is always quoted and cannot be taken for code.
"""

import inspect
from collections import Counter
from dataclasses import fields
from pathlib import PurePath
from typing import Any

import numpy as np

from gofcore._helpers.notices import as_notice
from gofcore.data.history import History, Source
from gofcore.data.observing import Observation
from gofcore.data.origin import Origin
from gofcore.data.reading import READING_OPTIONS
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.families.vine import Vine
from gofcore.reports.functions import FUNCTIONS
from gofcore.storage.contents import Contents, given_vine, origin_of, sources_in, vines_in
from gofcore.storage.saving import SUFFIX
from gofcore.use.margins.texts import is_scipy

_WIDTH = 88  # A longer call is split over several lines.
_INDENT = "    "
_MOST_WRITTEN_OUT = 200_000  # A table with more numbers is never written into the lines.
_MOST_IN_STEM = 3  # Of joined files, so many lend their names to an analysis.
_IMPORTS_OF_AN_OBSERVATION = {
    "from numpy import array",
    "from gofcore.data.observing import Observation",
    "from gofcore.ranking.bounds import Censored",
}
_TABLES_TO_PRINT = {
    "compare": "table[['family', 'statistic', 'value', 'pvalue']]",
    "select": "table",
    "survey": "table",
    "backtest": "table",
}


class _Python(str):
    """Text that is Python already, and so is not quoted."""

    def __repr__(self) -> str:
        return str(self)


def python_code(contents: Contents, *, writes_out: bool = False) -> str:
    """A script that prints every result again.

    A table or a vine with no file of its own is loaded from the saved analysis. With `writes_out`,
    its values are written into the script instead, where that is possible.
    """
    script = _Script(contents, writes_out)
    for result in contents.results:
        script.add_result(origin_of(result))
    if not contents.results and contents.controls:
        script.add_data(contents.controls.history)
    return script.text


def file_stem(contents: Contents) -> str:
    """The usual name of an analysis's files, without their endings."""
    source = sources_in(contents)[0]
    names = [name for name, _ in source.files] or [source.name]
    stems = (PurePath(name.removeprefix("sample:")).stem for name in names[:_MOST_IN_STEM])
    return "-".join(filter(None, stems)) or "analysis"


class _Script:
    """Collects the lines. Each table and vine is defined once, just before its first use."""

    def __init__(self, contents: Contents, writes_out: bool) -> None:
        self._sources = sources_in(contents)
        self._vines = vines_in(contents)
        self._saved_as = contents.saved_as or file_stem(contents) + SUFFIX
        self._writes_out = writes_out
        self._imports = {"import gofcore as gc"}
        self._lines: list[str] = []
        self._variables: dict[Any, _Python] = {}  # By the source, history or vine that each holds.
        self._uses: Counter[str] = Counter()  # How many variables have had each name.

    @property
    def text(self) -> str:
        imports = sorted(self._imports, key=lambda line: ("gofcore" in line, line))
        return "\n".join([*imports, "", *self._lines]).rstrip()

    def add_result(self, origin: Origin) -> None:
        """Add the call that made a result, without its default arguments, and print the result."""
        function, variable = FUNCTIONS[origin.function]
        tables = [self.add_data(history) for history in origin.histories]
        parameters = inspect.signature(function).parameters
        options = {
            name: self._argument(name, value)
            for name, value in origin.arguments.items()
            if value != parameters[name].default and value != ()
        }
        name = self._assign(variable, f"gc.{origin.function}", *tables, **options)
        self._lines.append(f"print({name})")
        if origin.function in _TABLES_TO_PRINT:
            self._lines.append(f"print({name}.{_TABLES_TO_PRINT[origin.function]})")
        self._lines.append("")

    def add_data(self, history: History) -> _Python:
        """Add any missing lines that read and prepare a table. Return the expression for it."""
        if history.source not in self._variables:
            self._variables[history.source] = self._add_source(history.source)
        table = self._variables[history.source]
        for count, steps in enumerate(history.steps, start=1):
            so_far = History(history.source, history.steps[:count])
            if so_far not in self._variables:
                options = {"columns": steps.columns, **steps.taken}
                self._variables[so_far] = self._assign("prepared", "gc.prepare", table, **options)
            table = self._variables[so_far]
        return _Python(f"{table}.data") if history.is_frame else table

    def _assign(self, variable: str, function: str, /, *values: Any, **options: Any) -> _Python:
        """Add `variable = function(…)` and return the variable, numbered if it is taken."""
        self._uses[variable] += 1
        count = self._uses[variable]
        name = _Python(variable if count == 1 else f"{variable}{count}")
        self._lines.append(_call(f"{name} = {function}", *values, **options))
        return name

    def _add_source(self, source: Source) -> _Python:
        """Define a table from its file, or else from its values or the saved analysis."""
        if unknown := [name for name in source.options if name not in READING_OPTIONS]:
            raise InputError(f"read_table has no option {unknown[0]!r}.")
        namesakes = (other for other in self._sources if other.name == source.name)
        has_own_file = source.is_file and all(map(source.is_same_file, namesakes))
        is_only_a_name = source.table.data.empty  # Format 3 saved no second table.
        if has_own_file or is_only_a_name:
            return self._assign("table", "gc.read_table", source.location, **source.options)
        if self._writes_out and source.table.data.size <= _MOST_WRITTEN_OUT:
            self._imports |= {"import pandas as pd", "from numpy import inf, nan"}
            if source.table.observation:
                self._imports |= _IMPORTS_OF_AN_OBSERVATION
            if any(map(_may_be_settled, source.table.doubts)):
                self._imports.add("from gofcore._helpers.notices import Notice")
            return self._assign("table", "gc.Table", **_written_out(source.table))
        self._load_saved()
        return self._assign("table", "saved.table", source.fingerprint)

    def _load_saved(self) -> None:
        if "saved" not in self._variables:
            self._lines.append("# The saved analysis of these results holds what has no file.")
            self._variables["saved"] = self._assign("saved", "gc.load", self._saved_as)

    def _argument(self, name: str, value: Any) -> Any:
        """The value to write for an argument. Given vines and SciPy's margins become code."""
        if name == "family":
            return self._model(value)
        if name == "families":
            return tuple(map(self._model, value))
        if name == "margins" and isinstance(value, dict):
            return {column: self._margin(text) for column, text in value.items()}
        return value

    def _margin(self, text: str) -> str:
        if not is_scipy(text):
            return text
        self._imports.add("from scipy import stats")
        return _Python(text)

    def _model(self, name: str) -> str:
        vine = given_vine(name)
        if vine is None:
            return name
        if vine not in self._variables:
            self._variables[vine] = self._add_vine(vine)
        return self._variables[vine]

    def _add_vine(self, vine: Vine) -> _Python:
        """Define a vine from its file, or else from its JSON, or else from the saved analysis."""
        has_own_file = vine.file and sum(other.file == vine.file for other in self._vines) == 1
        if has_own_file:
            self._imports.add("from pathlib import Path")
            return self._assign("vine", "Path", vine.file)
        if self._writes_out and not vine.file:
            self._imports.add("import pyvinecopulib")
            return self._assign("vine", "pyvinecopulib.Vinecop.from_json", vine.text)
        self._load_saved()  # The vine's text form works while the analysis that holds it is open.
        return _Python(repr(str(vine)))


def _written_out(table: Table) -> dict[str, Any]:
    """The arguments of `Table` that make this one again."""
    defaults = Table(table.data.iloc[:0, :0])
    arguments: dict[str, Any] = {}
    for name in ("data", "unfiltered", "written_bounds"):
        if (frame := getattr(table, name)) is not None:
            arguments[name] = _Python(f"pd.DataFrame({frame.to_dict('list')!r})")
    if table.labels is not None:  # The order of the categories is that of a survey's groups.
        columns = (
            f"{name!r}: pd.Categorical({list(column)!r}, {list(column.cat.categories)!r})"
            for name, column in table.labels.items()
        )
        arguments["labels"] = _Python(f"pd.DataFrame({{{', '.join(columns)}}})")
    if table.dates is not None:
        arguments["dates"] = _Python(f"pd.DatetimeIndex({[str(date) for date in table.dates]!r})")
    if table.doubts:
        arguments["doubts"] = {_written_doubt(text): names for text, names in table.doubts.items()}
    if table.observation:
        arguments["observation"] = _written_observation(table.observation)
    for name in (field.name for field in fields(Table) if field.name != "observation"):
        if name not in arguments and getattr(table, name) != getattr(defaults, name):
            arguments[name] = getattr(table, name)
    return arguments


def _may_be_settled(doubt: str) -> bool:
    """Whether a step of `prepare` may take the doubt away, and so must be told its kind."""
    return as_notice(doubt).kind in ("censoring", "pooled")


def _written_doubt(doubt: str) -> str:
    if not _may_be_settled(doubt):
        return doubt
    notice = as_notice(doubt)
    return _Python(f"Notice{(notice.problem, notice.kind, notice.columns, notice.advice)!r}")


def _written_observation(observation: Observation) -> _Python:
    """The call that says again which values are bounds, or in which groups they were ranked."""
    censored = {
        name: _Python(
            f"Censored({column.side}, {_array(column.is_bound)}, {_array(column.limits)})"
        )
        for name, column in observation.censored.items()
    }
    groups = _array(observation.groups)
    return _Python(f"Observation({censored!r}, {groups}, {observation.grouped_by!r})")


def _array(values: np.ndarray | None) -> str:
    return "None" if values is None else f"array({values.tolist()!r})"


def _call(start: str, /, *values: Any, **options: Any) -> str:
    """Write `start(values, options)`. If it is too wide, the arguments fill indented lines."""
    arguments = [_literal(value) for value in values]
    arguments += [f"{key}={_literal(value)}" for key, value in options.items()]
    one_line = f"{start}({', '.join(arguments)})"
    if len(one_line) <= _WIDTH:
        return one_line
    lines: list[str] = []
    for argument in arguments:
        if lines and len(extended := f"{lines[-1]} {argument},") <= _WIDTH:
            lines[-1] = extended
        else:
            lines.append(f"{_INDENT}{argument},")
    return "\n".join([f"{start}(", *lines, ")"])


def _literal(value: Any) -> str:
    return repr(list(value) if isinstance(value, tuple) else value)
