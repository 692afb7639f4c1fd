"""Print a workbook's sheets, or one sheet's rows, as JSON. `workbook` runs this script.

Arguments: bytes of memory, most cells, and optionally a sheet's index. The workbook comes on
standard input. Nothing of gofcore is imported, so that the script starts quickly.
"""

import contextlib
import io
import json
import sys

from python_calamine import CalamineWorkbook, SheetMetadata, SheetTypeEnum, SheetVisibleEnum


def _text(cell: object) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return "=" + repr(cell).removesuffix(".0")  # "=" is numerals.EXACT: a stored number.
    return str(cell)


def _kind(sheet: SheetMetadata) -> str:
    if sheet.typ == SheetTypeEnum.ChartSheet:  # It has a copy of the plotted values, with no names.
        return "chart"
    return "visible" if sheet.visible == SheetVisibleEnum.Visible else "hidden"


def main(memory: int, most_cells: int, index: int | None = None) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):  # macOS does not allow it.
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    if index is None:
        print(json.dumps({sheet.name: _kind(sheet) for sheet in book.sheets_metadata}))
        return
    sheet = book.get_sheet_by_index(index)
    if sheet.height * sheet.width > most_cells:
        raise MemoryError
    written = 0
    for number, row in enumerate(sheet.iter_rows() if sheet.height else [], 1):
        cells = [_text(cell)[:500] for cell in row]
        written += sys.stdout.write(json.dumps([number, cells]) + "\n")
        if written > memory // 4:
            raise MemoryError


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
