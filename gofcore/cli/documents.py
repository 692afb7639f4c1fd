"""Writing a command's results as tables, a report and a saved analysis."""

import argparse

import pandas as pd

from gofcore.analysis import Analysis
from gofcore.cli import terminal
from gofcore.data.history import History
from gofcore.errors import InputError
from gofcore.inference.settings import Settings
from gofcore.reports import exports
from gofcore.storage import saving
from gofcore.storage.contents import Controls, Result


def write_documents(arguments: argparse.Namespace, analysis: Analysis) -> None:
    if arguments.report:
        from gofcore.reports.report import html_report  # It needs Plotly.

        terminal.write(arguments.report, html_report(analysis))
    if arguments.save:  # Last, since it may be refused for its size.
        terminal.write(arguments.save, saving.save(analysis))


def analysis_of(results: list[Result], history: History | None, settings: Settings) -> Analysis:
    """The results, with the choices at which the dashboard is to open them."""
    assert history is not None
    return Analysis(results, Controls(history, settings))


def write_results(arguments: argparse.Namespace, analysis: Analysis, table: pd.DataFrame) -> None:
    """Write the table of the first result, and then the documents."""
    write_table(arguments, exports.labelled(table, analysis.results[0], analysis.outline))
    write_documents(arguments, analysis)


def write_table(arguments: argparse.Namespace, table: pd.DataFrame) -> None:
    if arguments.csv:
        terminal.write(arguments.csv, exports.to_csv(table))
    if arguments.xlsx:
        try:
            workbook = exports.to_xlsx(table)
        except OSError as error:  # openpyxl keeps each sheet in a temporary file.
            raise InputError(f"Cannot write '{arguments.xlsx}': {error.strerror}.") from None
        terminal.write(arguments.xlsx, workbook)
