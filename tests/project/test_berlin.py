"""The studies on real registers."""

import shutil

import nbformat
import pandas as pd
import pytest

from pipeline.run import run
from pipeline.stages import Stage, read_stages
from tests.samples import ROOT


def test_the_committed_study_is_labelled_and_credited():
    for path in read_stages(ROOT / "berlin")["berlin"].outputs:
        assert path.exists()
        if path.suffix == ".csv":
            assert pd.read_csv(path).note.str.contains("scenario.*Bundesnetzagentur").all()


def test_the_committed_tables_are_what_the_study_gives(data, tmp_path):
    copy = shutil.copytree(
        ROOT / "berlin", tmp_path / "berlin", ignore=shutil.ignore_patterns("data", "*.csv")
    )
    stage = read_stages(copy)["berlin"]
    stage.parameters["data_folder"] = str(data)
    run(stage)
    for path in sorted((ROOT / "berlin/tables").iterdir()):
        again = pd.read_csv(copy / "tables" / path.name)
        pd.testing.assert_frame_equal(again, pd.read_csv(path), atol=2e-3)


@pytest.mark.parametrize(
    ("register", "sites", "others"),
    [
        ("registers/afdc_washington.csv", 316, {}),
        ("registers/irve_a7.csv", 113, {"sessions_file": "sessions/epfl.xlsx"}),
    ],
)
def test_your_market_runs_on_other_registers(data, tmp_path, register, sites, others):
    given = {
        name: str(data / path) for name, path in (others | {"stations_file": register}).items()
    }
    source = ROOT / "notebooks/13_your_market.ipynb"
    run(Stage(source, tmp_path / "run.ipynb", given | {"results_folder": "results"}, []))
    table = pd.read_excel(tmp_path / "results/merger.xlsx")
    assert (len(table), set(table.kind_before), set(table.kind_after)) == (
        sites,
        {"pure"},
        {"pure"},
    )
    assert nbformat.read(tmp_path / "run.ipynb", 4).cells[-3].outputs[0].text.startswith("Written")
