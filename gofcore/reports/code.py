"""The Python lines that print each result again. Every name and value in them is quoted."""

import inspect
from collections import Counter
from collections.abc import Callable
from dataclasses import fields
from pathlib import PurePath
from typing import Any

from gofcore._helpers import specs
from gofcore.data.history import History, Source
from gofcore.data.origin import Origin
from gofcore.data.reading import READING_OPTIONS
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.families.vine import Vine
from gofcore.reports.functions import FUNCTIONS
from gofcore.storage import contents as held
from gofcore.storage.contents import Contents
from gofcore.storage.saving import SUFFIX
from gofcore.use.margins.texts import is_scipy

_WIDTH = 88
_MOST_WRITTEN_OUT = 200_000  # Numbers of a table that has no file.
_TABLES_TO_PRINT = {
    "compare": "table[['family', 'statistic', 'value', 'pvalue']]",
    "select": "table",
    "survey": "table",
}


class _Python(str):
    """Text that is Python already, and so is not quoted."""

    def __repr__(self) -> str:
        return str(self)


def python_code(contents: Contents, *, writes_out: bool = False) -> str:
    """What has no file of its own is taken from the saved analysis, unless it `writes_out`."""
    script = _Script(contents, writes_out)
    for result in contents.results:
        script.add(held.origin_of(result))
    if not contents.results and contents.controls:
        script.data(contents.controls.history)
    return script.text


def file_stem(contents: Contents) -> str:
    """The usual name of an analysis's files, without their endings."""
    name = held.sources_in(contents)[0].name.removeprefix("sample:")
    return PurePath(name).stem or "analysis"


class _Script:
    def __init__(self, contents: Contents, writes_out: bool) -> None:
        self._sources, self._vines = held.sources_in(contents), held.vines_in(contents)
        self._saved_as = contents.saved_as or file_stem(contents) + SUFFIX
        self._writes_out = writes_out
        self._imports = {"import gofcore as gc"}
        self._lines: list[str] = []
        self._variables: dict[Any, _Python] = {}
        self._uses: Counter[str] = Counter()

    @property
    def text(self) -> str:
        imports = sorted(self._imports, key=lambda line: ("gofcore" in line, line))
        return "\n".join([*imports, "", *self._lines]).rstrip()

    def add(self, origin: Origin) -> None:
        function, variable = FUNCTIONS[origin.function]
        tables = [self.data(history) for history in origin.histories]
        defaults = inspect.signature(function).parameters
        options = {
            name: self._argument(name, value)
            for name, value in origin.arguments.items()
            if value != defaults[name].default and value != ()
        }
        name = self._assign(variable, f"gc.{origin.function}", *tables, **options)
        self._lines.append(f"print({name})")
        if origin.function in _TABLES_TO_PRINT:
            self._lines.append(f"print({name}.{_TABLES_TO_PRINT[origin.function]})")
        self._lines.append("")

    def data(self, history: History) -> _Python:
        table = self._once(history.source, lambda: self._source(history.source))
        for count, steps in enumerate(history.steps, 1):
            key = History(history.source, history.steps[:count])
            if key not in self._variables:
                options = specs.changed_options(steps)
                self._variables[key] = self._assign("prepared", "gc.prepare", table, **options)
            table = self._variables[key]
        return _Python(f"{table}.data") if history.is_frame else table

    def _once(self, key: Any, define: Callable[[], _Python]) -> _Python:
        if key not in self._variables:
            self._variables[key] = define()
        return self._variables[key]

    def _assign(self, variable: str, function: str, /, *values: Any, **options: Any) -> _Python:
        self._uses[variable] += 1
        count = self._uses[variable]
        name = _Python(variable if count == 1 else f"{variable}{count}")
        self._lines.append(_call(f"{name} = {function}", *values, **options))
        return name

    def _source(self, source: Source) -> _Python:
        if unknown := [name for name in source.options if name not in READING_OPTIONS]:
            raise InputError(f"read_table has no option {unknown[0]!r}.")
        namesakes = (other for other in self._sources if other.name == source.name)
        has_own_file = source.is_file and all(map(source.is_same_file, namesakes))
        if has_own_file or source.table.data.empty:
            return self._assign("table", "gc.read_table", source.name, **source.options)
        if self._writes_out and source.table.data.size <= _MOST_WRITTEN_OUT:
            self._imports |= {"import pandas as pd", "from numpy import inf, nan"}
            return self._assign("table", "gc.Table", **_written_out(source.table))
        self._load_saved()
        return self._assign("table", "saved.table", source.fingerprint)

    def _load_saved(self) -> None:
        if "saved" not in self._variables:
            self._lines.append("# The saved analysis of these results holds what has no file.")
            self._variables["saved"] = self._assign("saved", "gc.load", self._saved_as)

    def _argument(self, name: str, value: Any) -> Any:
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
        vine = held.given_vine(name)
        return name if vine is None else self._once(vine, lambda: self._vine(vine))

    def _vine(self, vine: Vine) -> _Python:
        if vine.file and sum(other.file == vine.file for other in self._vines) == 1:
            self._imports.add("from pathlib import Path")
            return self._assign("vine", "Path", vine.file)
        if self._writes_out and not vine.file:
            self._imports.add("import pyvinecopulib")
            return self._assign("vine", "pyvinecopulib.Vinecop.from_json", vine.text)
        self._load_saved()  # The vine's text form works while the analysis that holds it is open.
        return _Python(repr(str(vine)))


def _written_out(table: Table) -> dict[str, Any]:
    """The arguments of `Table` that make this one again."""
    usual = Table(table.data.iloc[:0, :0])
    arguments: dict[str, Any] = {}
    for name in ("data", "unfiltered"):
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
    for name in (field.name for field in fields(Table)):
        if name not in arguments and getattr(table, name) != getattr(usual, name):
            arguments[name] = getattr(table, name)
    return arguments


def _call(start: str, /, *values: Any, **options: Any) -> str:
    pieces = [*map(_shown, values), *(f"{key}={_shown(value)}" for key, value in options.items())]
    if len(line := f"{start}({', '.join(pieces)})") <= _WIDTH:
        return line
    lines = [f"{start}(", "   "]
    for piece in pieces:
        if len(lines[-1]) + len(piece) > _WIDTH - 2 and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {piece},"
    return "\n".join([*lines, ")"])


def _shown(value: Any) -> str:
    return repr(list(value) if isinstance(value, tuple) else value)
