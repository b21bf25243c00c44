"""Run one stage's notebook with papermill: `python -m pipeline.run STAGE [FOLDER]`.

Papermill alone only warns of an unknown parameter, and it stamps times and random ids into its
output. This refuses the first and strips the rest, so that a rerun changes no file. It also refuses
a notebook that loads code on which its stage does not depend, since DVC would miss an edit there.
"""

import itertools
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbformat import NotebookNode
from traitlets.config import Config

from pipeline.notebooks import keep_stored_pictures, make_repeatable, read_notebook
from pipeline.parameters import declared_parameters, write_parameters
from pipeline.pictures import has_the_same_numbers, looks_the_same
from pipeline.stages import Stage, StageError, read_stages

# A stage needs no history, and collecting garbage while importing takes a fifth of a short one.
_QUICK_KERNEL = [
    "--HistoryManager.enabled=False",
    "--IPKernelApp.exec_lines=__import__('gc').set_threshold(500_000)",
]
# A last cell, which is not stored. It prints the package's files that the notebook has loaded, and
# the notebook's variable `metrics`.
_LAST_CELL = """
import json, pathlib, sys
modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "chargelib"]
files = [pathlib.Path(module.__file__) for module in modules]
files += [file.with_suffix(".pyi") for file in files if file.with_suffix(".pyi").exists()]
home = pathlib.Path(sys.modules["chargelib"].__file__).parents[1] if files else None
files = [file.relative_to(home).as_posix() for file in files]
print(json.dumps([files, globals().get("metrics")], default=lambda number: number.item()))
"""


def as_record(notebook: NotebookNode, stage: Stage) -> None:
    """Keep the code that draws the figures. The lecture's text describes its own parameters."""
    title = (
        f"# Run: {stage.executed.stem[3:].replace('_', ' ')}\n\n"
        f"The pipeline wrote this copy of [the lecture](../{stage.source.name}), which "
        "explains the output. It holds the values from `params.yaml` for one of the paper's "
        "settings; change them there."
    )
    cells = itertools.takewhile(lambda cell: "## Exercises" not in cell.source, notebook.cells)
    code = [cell for cell in cells if cell.cell_type == "code"]
    notebook.cells = [nbformat.v4.new_markdown_cell(title), *code]


def _prepared(stage: Stage) -> tuple[NotebookNode, dict[str, Any]]:
    """The notebook to execute, and the parameters that papermill is to inject."""
    notebook = read_notebook(stage.source)
    known = declared_parameters(notebook)
    for name in stage.parameters:
        if name not in known:
            raise StageError(f"{stage.source.name} has no parameter {name!r}; it takes {known}")
    if stage.executed == stage.source:  # an injected cell would override the reader's edits
        notebook.cells = [
            c for c in notebook.cells if "injected-parameters" not in c.metadata.get("tags", ())
        ]
        write_parameters(notebook, stage.parameters)
        return notebook, {}
    if stage.executed.parent.name == "runs":
        as_record(notebook, stage)
    return notebook, stage.parameters


def _executed(stage: Stage, scratch: Path) -> tuple[NotebookNode, object]:
    """Run the notebook, which saves its figures in `scratch`; return it and its metrics."""
    notebook, injected = _prepared(stage)
    notebook.cells.append(nbformat.v4.new_code_cell(_LAST_CELL))
    wanted = (str(scratch / path.name) for path in stage.figures + stage.series)
    os.environ["CHARGELIB_FIGURES"] = "\n".join(wanted)
    if "DVC_EXP_NAME" in os.environ:  # a queued experiment has its own copy of the package
        os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    os.environ.pop("MPLBACKEND", None)  # the notebook's pictures need the inline backend
    sockets = {"transport": "ipc", "ip": f"{scratch}/kernel"} if os.name == "posix" else {}
    notebook = papermill.execute_notebook(
        notebook,
        None,
        parameters=injected,
        extra_arguments=_QUICK_KERNEL,
        kernel_name="python3",
        progress_bar=False,
        shutdown_kernel="immediate",
        cwd=stage.executed.parent,
        config=Config({"KernelManager": sockets}),
    )
    listing = notebook.cells.pop()
    loaded, metrics = json.loads("".join(output.text for output in listing.outputs))
    if unwatched := stage.unwatched(loaded):
        raise StageError(f"it loads {', '.join(unwatched)}; add that to its deps in dvc.yaml")
    if stage.metrics and not metrics:
        raise StageError("its stage declares metrics, so it must define the variable `metrics`")
    return notebook, metrics


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_suffix(".draft")
    draft.write_bytes(content)
    draft.replace(path)


def _store_figures(stage: Stage, scratch: Path) -> None:
    """A figure that looks as it did keeps its file."""
    paths = stage.figures + stage.series
    if missing := [path.name for path in paths if not (scratch / path.name).exists()]:
        raise StageError(f"it did not draw {', '.join(missing)}; see plots.publish")
    for path in paths:
        drawn = (scratch / path.name).read_bytes()
        is_same = has_the_same_numbers if path.suffix == ".csv" else looks_the_same
        if not (path.exists() and is_same(path.read_bytes(), drawn)):
            _replace(path, drawn)


def run(stage: Stage) -> None:
    """Execute the notebook, and replace it and its figures only once it has run to the end."""
    for path in (stage.executed, *stage.outputs):
        path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        notebook, metrics = _executed(stage, Path(scratch))
        _store_figures(stage, Path(scratch))
    if stage.metrics:
        stage.metrics.parent.mkdir(exist_ok=True)
        _replace(stage.metrics, f"{json.dumps(metrics, indent=2)}\n".encode())
    make_repeatable(notebook)
    keep_stored_pictures(notebook, stage.executed)
    _replace(stage.executed, f"{nbformat.writes(notebook)}\n".encode())


def main(name: str, folder: str = ".") -> None:
    try:
        run(read_stages(Path(folder))[name])
    except (StageError, papermill.PapermillExecutionError) as error:
        sys.exit(f"{name}: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
