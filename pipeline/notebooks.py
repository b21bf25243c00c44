"""A notebook as it is stored: the same bytes after a reading, or a run with the same results."""

import base64
import contextlib
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from pipeline.pictures import looks_the_same

_ROOT = Path(__file__).resolve().parents[1]
_KEPT = ("tags", "replaced")  # of a cell's metadata


def read_notebook(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def make_repeatable(notebook: NotebookNode) -> None:
    """Remove all that differs between two runs with the same results."""
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = _own_metadata(cell)
        if "hide-cell" in cell.metadata.get("tags", ()):  # the site's tag; this is JupyterLab's way
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
            cell.metadata["collapsed"] = True  # JupyterLab lets this overrule outputs_hidden
        if "injected-parameters" in cell.metadata.get("tags", ()):
            cell.source = f"# fmt: off\n{cell.source.strip()}\n# fmt: on"
        if cell.cell_type == "code":
            cell.outputs = _with_streams_joined(cell.outputs)
            for output in cell.outputs:  # a widget's id is random, and dead without its kernel
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)


def _own_metadata(cell: NotebookNode) -> dict[str, Any]:
    return {key: cell.metadata[key] for key in _KEPT if cell.metadata.get(key)}


def _with_streams_joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.get("name") and output.get("name") == joined[-1].get("name"):
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def _with_pictures(notebook: NotebookNode) -> list[NotebookNode]:
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return [output.data for output in outputs if "image/png" in output.get("data", {})]


def keep_stored_pictures(notebook: NotebookNode, path: Path) -> None:
    """Where a picture looks like the one in its place in the notebook at `path`, take that one."""
    with contextlib.suppress(FileNotFoundError, ValueError):  # then there is nothing to keep
        earlier = _with_pictures(read_notebook(path))
        for new, old in zip(_with_pictures(notebook), earlier, strict=False):
            stored = base64.b64decode(old["image/png"])
            if looks_the_same(stored, base64.b64decode(new["image/png"])):
                new["image/png"] = old["image/png"]


def _content(notebook: NotebookNode) -> list[tuple[object, ...]]:
    """What a reader can edit. Outputs follow from it, and so are left out."""
    return [(cell.cell_type, cell.source, _own_metadata(cell)) for cell in notebook.cells]


def keep_if_only_read(model: dict[str, Any], path: str, contents_manager: Any) -> None:
    """Jupyter calls this before it saves a file; jupyter_server_config.json names it.

    JupyterLab saves an open notebook by itself, with its Python's version, the solutions that the
    reader unfolded, and the outputs of any run or slider. Unless a cell was edited, it is handed
    the stored notebook to save, so that the notebook's stage does not become stale.
    """
    file = Path(contents_manager.root_dir, path).resolve()
    is_ours = file.parent in (_ROOT / "notebooks", _ROOT / "notebooks/runs", _ROOT / "berlin")
    if not (is_ours and model["type"] == "notebook" and file.exists()):
        return
    with contextlib.suppress(ValueError):  # the stored file is damaged, so any save is better
        stored = read_notebook(file)
        shown = nbformat.v4.to_notebook(model["content"])
        is_same_kernel = shown.metadata.get("kernelspec", {}).get("name") == "python3"
        if is_same_kernel and _content(shown) == _content(stored):
            model["content"] = stored
