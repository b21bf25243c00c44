"""Run one stage's notebook with papermill: `python -m pipeline.run STAGE [FOLDER]`.

Papermill alone only warns of an unknown parameter, and it stamps times and random ids into its
output. This refuses the first and strips the rest, so that a rerun changes no file.
"""

import ast
import os
import sys
import tempfile
from pathlib import Path

import nbformat
import papermill
from nbformat import NotebookNode
from traitlets.config import Config

from pipeline.stages import Stage, StageError, read_stages


def read_notebook(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def declared_parameters(notebook: NotebookNode) -> list[str]:
    """The names that the notebook's `parameters` cell assigns."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    nodes = (node for cell in cells for node in ast.walk(ast.parse(cell.source)))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


def make_repeatable(notebook: NotebookNode) -> None:
    """Remove all that differs between two runs with the same results."""
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {"tags": tags} if (tags := cell.metadata.get("tags")) else {}
        if "injected-parameters" in tags:
            cell.source = f"# fmt: off\n{cell.source.strip()}\n# fmt: on"
        if cell.cell_type == "code":
            cell.outputs = _with_streams_joined(cell.outputs)
            for output in cell.outputs:  # a widget's id is random, and dead without its kernel
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)


def _with_streams_joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.get("name") and output.get("name") == joined[-1].get("name"):
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def run(stage: Stage) -> None:
    """Execute the notebook, and replace its stored copy only once it has run to the end."""
    known = declared_parameters(read_notebook(stage.source))
    for name in stage.parameters:
        if name not in known:
            raise StageError(f"{stage.source.name} has no parameter {name!r}; it takes {known}")

    figures = (str(path.resolve()) for path in stage.outputs if path.suffix in (".png", ".pdf"))
    os.environ["CHARGELIB_FIGURES"] = "\n".join(figures)
    os.environ.pop("MPLBACKEND", None)  # the notebook's pictures need the inline backend
    for path in (stage.executed, *stage.outputs):
        path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as private:
        sockets = {"transport": "ipc", "ip": f"{private}/kernel"} if os.name == "posix" else {}
        notebook = papermill.execute_notebook(
            stage.source,
            None,
            parameters=stage.parameters,
            kernel_name="python3",
            progress_bar=False,
            shutdown_kernel="immediate",
            cwd=stage.executed.parent,
            config=Config({"KernelManager": sockets}),
        )
    make_repeatable(notebook)
    draft = stage.executed.with_suffix(".draft")
    draft.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    draft.replace(stage.executed)


def main(name: str, folder: str = ".") -> None:
    try:
        run(read_stages(Path(folder))[name])
    except (StageError, papermill.PapermillExecutionError) as error:
        sys.exit(f"{name}: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
