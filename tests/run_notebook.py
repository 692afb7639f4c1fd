"""Run a notebook's cells in turn, rendering each last expression as a notebook would."""

import ast
import json
import sys
from pathlib import Path

import gofcore

scope = {}
for cell in json.loads(Path(sys.argv[1]).read_text("utf-8"))["cells"]:
    if cell["cell_type"] == "code":
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), "cell", "exec"), scope)
        shown = eval(compile(ast.Expression(last.value), "cell", "eval"), scope)
        html = shown.to_json() if hasattr(shown, "to_plotly_json") else shown._repr_html_()
        assert "<table" in html or '"data":[{' in html, cell
print("gofcore is in", gofcore.__file__)
