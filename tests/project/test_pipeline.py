import dataclasses
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from pipeline.notebooks import make_repeatable, read_notebook
from pipeline.parameters import declared_parameters, write_parameters
from pipeline.run import main, run
from pipeline.stages import Stage, StageError, read_stages
from tests.project.outputs import output_texts
from tests.samples import ROOT

STAGES = read_stages(ROOT)
NOTEBOOKS = [
    path for path in sorted(ROOT.glob("notebooks/**/*.ipynb")) if ".ipynb_" not in str(path)
]


def status(folder, pipeline="dvc.yaml"):
    command = [sys.executable, "-m", "dvc", "status", "--json", pipeline]
    return json.loads(subprocess.check_output(command, cwd=folder))


def stale_stages(folder):
    return set(status(folder))


def stale_in_berlin(folder):
    """What has changed since the study ran, apart from its data, which a clone lacks."""
    groups = [group for stage in status(folder, "berlin/dvc.yaml").values() for group in stage]
    paths = {
        path
        for g in groups
        for paths in (g.values() if isinstance(g, dict) else [[g]])
        for path in paths
    }
    return {path for path in paths if not Path(path).is_relative_to("berlin/data")}


@pytest.fixture
def copy(tmp_path):
    skipped = shutil.ignore_patterns(
        ".venv", ".git", ".*_cache", "__pycache__", "tmp", "data", "public", "site"
    )
    folder = shutil.copytree(ROOT, tmp_path / "project", ignore=skipped)
    (folder / ".dvc/config.local").write_text("[core]\nno_scm = true\n")  # as `make` does
    return folder


def edit(path, old, new):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")


@pytest.mark.slow
def test_the_lock_file_is_current():
    assert stale_stages(ROOT) == set(), "run `dvc repro`"


@pytest.mark.slow
def test_berlin_has_run_since_its_own_files_changed(copy):
    # A change to the package needs no new run, and so no data. With the data, test_berlin.py shows
    # whether the committed tables still hold.
    shared = {"chargelib", "pipeline", "requirements.txt"}
    assert stale_in_berlin(copy) <= shared, "run `make berlin`"
    edit(copy / "berlin/params.yaml", "merge_metres: 50", "merge_metres: 51")
    assert stale_in_berlin(copy) - shared == {"berlin/params.yaml"}


@pytest.mark.slow
def test_a_users_own_stations_file_is_a_dependency(copy, tmp_path):
    mine = shutil.copy(copy / "markets/example/stations.csv", tmp_path / "mine.csv")
    edit(copy / "params.yaml", "../markets/example/stations.csv", str(mine))
    subprocess.run(
        [sys.executable, "-m", "dvc", "commit", "-fq", "your_market"], cwd=copy, check=True
    )
    assert stale_stages(copy) == set()
    edit(mine, "Mill Road", "Mill Lane")
    assert stale_stages(copy) == {"your_market"}


LECTURES = {name for name, stage in STAGES.items() if stage.source.name < "05"}


def outdated_by(file):
    return {name for name, stage in STAGES.items() if not stage.unwatched([f"chargelib/{file}"])}


@pytest.mark.slow
def test_an_edit_outdates_the_stages_that_use_the_file(copy):
    edit(copy / "chargelib/files/registers/sources/datex.py", "\n\n", "\n\n# a comment\n")
    stale = stale_stages(copy)
    assert stale == outdated_by("files/registers/sources/datex.py")
    assert "your_market" in stale
    assert stale.isdisjoint(LECTURES)


def test_the_lectures_depend_on_nothing_that_the_paper_lacks():
    assert len(LECTURES) == 14
    assert outdated_by("model/queueing.py") == STAGES.keys()
    assert outdated_by("learning/tabular.py") == {"learning", "queues_in_view"}
    for folder in ("network", "estimation", "studies", "files/registers"):
        for file in (ROOT / "chargelib" / folder).rglob("*.py"):
            assert outdated_by(file.relative_to(ROOT / "chargelib")).isdisjoint(LECTURES)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model", "selection", "pricing", "dssa"])
def test_a_lecture_loads_only_what_its_stage_depends_on(name):
    cells = [cell.source for cell in read_notebook(STAGES[name].source).cells if "outputs" in cell]
    program = "\n".join(["display = print", *cells, "import sys; print(); print(*sys.modules)"])
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        check=True,
    )
    modules = [m for m in done.stdout.splitlines()[-1].split() if m.startswith("chargelib.")]
    files = [Path(importlib.util.find_spec(m).origin).relative_to(ROOT) for m in modules]
    assert "chargelib.duopoly.game" in modules
    assert STAGES[name].unwatched(list(map(str, files))) == []


def small_stage(folder, code, dependencies=None):
    cells = [
        nbformat.v4.new_code_cell("shift = 0", metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(code),
    ]
    notebook = nbformat.v4.new_notebook(cells=cells)
    make_repeatable(notebook)
    nbformat.write(notebook, source := folder / "source.ipynb")
    figures = [folder / "dots.png", folder / "dots.pdf"]
    return Stage(source, folder / "run.ipynb", {}, figures, dependencies)


DRAW = """
import numpy as np
from chargelib import plots
ax = plots.panels(1, 1, (4, 3))
ax.plot(*np.random.default_rng(0).uniform(size=(2, 50)) + shift, "o-")
ax.text(0.4 + shift, 0.4, "label")
ax.set(xlim=(0, 1), ylim=(0, 1))
plots.publish(ax, "dots")
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "dependencies", "cause"),
    [
        (DRAW, ["chargelib/plots", "chargelib/__init__.py"], "loads chargelib/__init__.pyi; add"),
        ("import chargelib", ["chargelib"], "did not draw dots.png, dots.pdf"),
    ],
    ids=["a file that is no dependency", "a figure that is not drawn"],
)
def test_a_stage_that_could_go_stale_unseen_fails(tmp_path, code, dependencies, cause):
    with pytest.raises(StageError, match=cause):
        run(small_stage(tmp_path, code, dependencies))
    assert [path.name for path in tmp_path.iterdir()] == ["source.ipynb"]


@pytest.mark.slow
def test_a_rerun_keeps_figures_that_look_the_same_and_no_others(tmp_path):
    stage = small_stage(tmp_path, DRAW)

    def pictures(shift):
        run(dataclasses.replace(stage, parameters={"shift": shift}))
        (shown,) = read_notebook(stage.executed).cells[-1].outputs
        return [shown.data["image/png"], *(path.read_bytes() for path in stage.outputs)]

    first = pictures(0)
    assert pictures(1e-7) == first
    assert all(new != old for new, old in zip(pictures(1e-3), first, strict=True))


@pytest.mark.slow
def test_a_changed_parameter_outdates_only_the_stages_that_read_it(copy):
    edit(copy / "params.yaml", "pricing_far_station: {", "pricing_far_station: {mu1: 17.125, ")
    assert stale_stages(copy) == {"pricing_far_station", "dssa_far_station"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("  sigma:", "  sigam:", "no parameter 'sigam'"),
        ("road:", "sigma: 1\nroad:", "no stage reads"),
    ],
)
def test_a_misspelt_parameter_fails_its_stage(copy, old, new, cause):
    edit(copy / "params.yaml", old, new)
    with pytest.raises(SystemExit, match=cause):
        main("selection_full_full", str(copy))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_notebook_was_run_by_the_pipeline(path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert path in [stage.executed for stage in STAGES.values()]
    assert declared_parameters(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any(cell.outputs for cell in cells)
    injected = [c for c in cells if "injected-parameters" in c.metadata.get("tags", ())]
    assert bool(injected) == (path.parent.name == "runs")
    assert not [c for c in cells if "NBVAL" in f"{c.source}{c.metadata}".upper()]  # none opts out
    assert not [o for cell in cells for o in cell.outputs if o.get("name") == "stderr"]
    solutions = [c for c in cells if "hide-cell" in c.metadata.get("tags", ())]
    assert all(cell.metadata["collapsed"] for cell in solutions)  # JupyterLab's own key


def printed(path):
    return "".join(output_texts(path))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("01_model", "mu1 = 16", "mu1 = 9", "Scenario: HIGH-FULL"),
        ("09_explorer", "x2 = 5", "x2 = 9", "0.27331"),  # Fig. 13's price
        ("11_corridor", "density = 0.3", "density = 0.01", "\n0 of 10 entrants"),
    ],
)
def test_an_edited_parameters_cell_changes_the_output(tmp_path, name, old, new, expected):
    path = shutil.copy(ROOT / f"notebooks/{name}.ipynb", tmp_path / "mine.ipynb")
    assert expected not in printed(path)
    edit(path, old, new)
    run(Stage(path, path, {}, []))
    assert expected in printed(path)


@pytest.mark.slow
def test_params_yaml_reaches_the_main_copy_and_papermill_overrides_it(copy):
    edit(copy / "params.yaml", "x2: 5", "x2: 9")
    main("dssa", str(copy))
    path, other = copy / "notebooks/04_dssa.ipynb", copy / "notebooks/other.ipynb"
    assert "x2 = 9  #" in path.read_text(encoding="utf-8")
    assert "0.27331" in printed(path)
    subprocess.run([sys.executable, "-m", "papermill", path, other, "-p", "x1", "-9"], check=True)
    assert "0.27331" not in printed(other)


def test_an_output_may_be_a_plain_string(write, tmp_path):
    write("params.yaml", "{}")
    write("dvc.yaml", "stages: {one: {deps: [], outs: [a.ipynb, b.png, c.csv: {cache: false}]}}")
    stage = read_stages(tmp_path)["one"]
    assert [path.name for path in (stage.executed, *stage.outputs)] == ["a.ipynb", "b.png", "c.csv"]


def test_a_name_that_leaves_params_yaml_gets_its_default_back():
    source = 'σ = 1  # é\nb = [\n    2,\n]\nc = "x"'
    cell = nbformat.v4.new_code_cell(source, metadata={"tags": ["parameters"]})
    notebook = nbformat.v4.new_notebook(cells=[cell])
    write_parameters(notebook, {"σ": 0.5, "b": [2], "c": {"k": ['"\n', None]}})
    assert cell.source == 'σ = 0.5  # é\nb = [\n    2,\n]\nc = {"k": ["\\"\\n", None]}'
    write_parameters(notebook, {})
    assert (cell.source, cell.metadata) == (source, {"tags": ["parameters"]})


def test_every_figure_is_drawn_by_a_stage_and_shown_in_the_gallery():
    drawn = {path.name for stage in STAGES.values() for path in stage.figures}
    gallery = (ROOT / "figures/README.md").read_text(encoding="utf-8")
    assert drawn == {path.name for path in ROOT.glob("figures/*.p[nd][gf]")}
    assert drawn == set(re.findall(r"\((\w+\.p[nd][gf])\)", gallery))


@pytest.mark.slow
def test_nbval_alone_notices_a_changed_constant_in_equation_one(copy):
    # The compiled code is copied too: a stale cache would hide the change.
    shutil.copytree(ROOT / "chargelib", copy / "chargelib", dirs_exist_ok=True)
    edit(copy / "chargelib/model/queueing.py", "** 2) / 2.0", "** 2) / 2.01")
    command = [sys.executable, "-m", "pytest", "-x", "--nbval", "notebooks/01_model.ipynb"]
    environment = os.environ | {"PYTHONPATH": str(copy)}
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "mismatch 'stdout'" in done.stdout


def test_no_notebook_shows_a_warning():
    # A warning would also carry the path of the machine that ran the notebook.
    notebooks = [*ROOT.glob("notebooks/**/*.ipynb"), *ROOT.glob("berlin/*.ipynb")]
    assert [path.name for path in notebooks if '"name": "stderr"' in path.read_text("utf-8")] == []
