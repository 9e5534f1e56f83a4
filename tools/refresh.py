"""Run the notebooks named and store their outputs: the same bytes for the same input.

python tools/refresh.py notebooks/05_nonlinear_logistic_map.ipynb
"""

import argparse
import base64
import io
import os
import sys
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from PIL import Image

from popdyn_core.course import WIDGET_VIEW

KEPT_CELL_METADATA = ("tags", "jupyter")  # "jupyter" says whether the code is folded away
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook, record_timing=False, store_widget_state=False, coalesce_streams=True
    )
    environment = os.environ | {"POPDYN_QUIET": "1", "POPDYN_SNAPSHOTS": "1"}
    client.execute(cwd=str(path.parent), env=environment)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = {k: v for k, v in cell.metadata.items() if k in KEPT_CELL_METADATA}
        for output in cell.get("outputs", []):
            _tidy(output.get("data", {}))
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def _tidy(data: dict[str, Any]) -> None:
    data.pop(WIDGET_VIEW, None)  # reopened, it would say "model not found"
    if "image/png" in data:
        picture = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))).convert("RGB")
        file = io.BytesIO()
        palette = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        palette.save(file, "PNG", optimize=True)
        data["image/png"] = base64.b64encode(file.getvalue()).decode()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run notebooks and store their outputs.")
    parser.add_argument("notebooks", nargs="+", type=Path)
    for notebook_path in parser.parse_args().notebooks:
        try:
            refresh(notebook_path)
        except (CellExecutionError, OSError) as error:
            sys.exit(f"{notebook_path} is unchanged, because it failed:\n{error}")
        print(f"{notebook_path}: {notebook_path.stat().st_size // 1000} KB")
