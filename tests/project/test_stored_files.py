"""Pictures and notebooks keep their bytes until something that a reader could see has changed."""

import io
import json

import nbformat
import numpy as np
import pytest
from jupyter_server.services.contents.filemanager import FileContentsManager
from PIL import Image
from traitlets.config import Config

from chargelib import plots
from pipeline import notebooks
from pipeline.pictures import looks_the_same
from tests.samples import ROOT


def drawn(suffix, label="0.2692", colour="#0072B2"):
    ax = plots.panels(1, 1, (3, 2))
    ax.plot([0, 1], [0, 1], color=colour)
    ax.text(0.2, 0.6, label, size=7)
    ax.figure.savefig(content := io.BytesIO(), format=suffix, dpi=220)
    return content.getvalue()


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_one_digit_or_a_colour_is_a_change_and_so_is_damage(suffix):
    stored = drawn(suffix)
    assert looks_the_same(stored, drawn(suffix, colour="#0072B3"))
    assert not looks_the_same(stored, drawn(suffix, label="0.2693"))
    assert not looks_the_same(stored, drawn(suffix, colour="#0062B2"))
    assert not any(looks_the_same(stored[:size], stored) for size in (0, 200))


def test_a_shade_in_some_pixels_is_no_change():
    stored = drawn("png")
    pixels = np.array(Image.open(io.BytesIO(stored)))
    pixels[:44, 0, 0] -= 1
    Image.fromarray(pixels).save(other := io.BytesIO(), format="png")
    assert looks_the_same(stored, other.getvalue())


def test_jupyter_saves_a_notebook_that_was_only_read_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(notebooks, "_ROOT", tmp_path)
    (path := tmp_path / "notebooks/03.ipynb").parent.mkdir()
    path.write_bytes(stored := (ROOT / "notebooks/03_pricing.ipynb").read_bytes())
    settings = Config(json.loads((ROOT / "pipeline/lab/jupyter_server_config.json").read_text()))
    jupyter = FileContentsManager(root_dir=str(tmp_path), config=settings)
    jupyter.notary = nbformat.sign.NotebookNotary(db_file=":memory:", secret=b"none")

    model = jupyter.get("notebooks/03.ipynb")
    model["content"].metadata.language_info.version = "3.99"
    model["content"].cells[-1].metadata.collapsed = False
    model["content"].cells[-1].update(outputs=[], execution_count=99)  # as after another run
    jupyter.save(dict(model), "notebooks/03.ipynb")
    assert path.read_bytes() == stored

    model["content"].cells[0].source += " An edit."
    jupyter.save(model, "notebooks/03.ipynb")
    assert "An edit." in path.read_text(encoding="utf-8")
