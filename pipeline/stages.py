"""What dvc.yaml and params.yaml say about each stage."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from os.path import normpath
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML


class StageError(Exception):
    """A stage cannot run as it is declared."""


@dataclass(frozen=True)
class Stage:
    source: Path
    executed: Path  # the same as `source` for a notebook that runs in place
    parameters: dict[str, Any]
    outputs: list[Path]  # figures and tables
    dependencies: list[str] | None = None  # from the project's folder; None outside a pipeline
    metrics: Path | None = None  # a JSON file for the notebook's variable `metrics`

    @property
    def figures(self) -> list[Path]:
        return [path for path in self.outputs if path.suffix in (".png", ".pdf")]

    @property
    def series(self) -> list[Path]:
        """The CSV files that hold a figure's data, and so have its name."""
        beside = [path.with_suffix(".csv") for path in self.figures]
        return [path for path in self.outputs if path in beside]

    def unwatched(self, files: list[str]) -> list[str]:
        """Those of the package's files that are no dependency, and lie in none."""
        watched = self.dependencies
        if watched is None:
            return []
        return sorted(file for file in files if not any(map(Path(file).is_relative_to, watched)))


def _sections(stage: dict[str, Any]) -> Iterator[str]:
    for entry in stage.get("params", []):  # a name, or names under their file
        yield from [entry] if isinstance(entry, str) else chain(*entry.values())


def _paths(entries: list[Any]) -> Iterator[str]:
    for entry in entries:  # a path, or a path with its options
        yield from [entry] if isinstance(entry, str) else entry


def read_stages(folder: Path) -> dict[str, Stage]:
    """The stages of the pipeline in `folder`; later sections of parameters override earlier."""
    # ruamel.yaml reads YAML 1.2, as DVC does: `1e-5` is a number, and a repeated key an error.
    declared = YAML(typ="safe").load(folder / "dvc.yaml")["stages"]
    sections = YAML(typ="safe").load(folder / "params.yaml")
    used = {name for stage in declared.values() for name in _sections(stage)}
    if unused := sections.keys() - used:
        raise StageError(f"params.yaml: no stage reads {sorted(unused)}; check the spelling")

    stages = {}
    for name, stage in declared.items():
        parameters: dict[str, Any] = {}
        for section in _sections(stage):
            if not isinstance(sections.get(section), dict):
                raise StageError(f"params.yaml: give a section {section!r} of names and values")
            parameters |= sections[section]
        home = folder / stage.get("wdir", ".")
        executed, *outputs = (Path(normpath(home / path)) for path in _paths(stage["outs"]))
        sources = [home / path for path in _paths(stage["deps"]) if path.endswith(".ipynb")]
        dependencies = [path.removeprefix("../") for path in _paths(stage["deps"])]
        source = sources[0] if sources else executed
        metrics = next((home / path for path in _paths(stage.get("metrics", []))), None)
        stages[name] = Stage(source, executed, parameters, outputs, dependencies, metrics)
    return stages
