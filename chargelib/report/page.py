"""The page's parts as HTML or text, and the workbook beside it."""

import base64
import datetime
import functools
import io
import itertools
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import jinja2
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chargelib import __version__
from chargelib.files.atomic import write_whole
from chargelib.files.results import as_xlsx, same_cells
from chargelib.model import MarketError
from chargelib.model.errors import ApproximateWarning, DataWarning
from chargelib.report import history, parts
from chargelib.report.basis import TESTS, basis
from chargelib.report.blocks import Block, Link, Picture, Table
from chargelib.report.sites import own_sites
from chargelib.studies.advice.decision import (
    Decision,
    RivalsCut,
    decide,
    forecast_of,
    rivals_cut,
)
from chargelib.studies.advice.inputs import Request, read_inputs
from chargelib.studies.advice.situation import Situation, situation_of

_SAID_ELSEWHERE = (
    "the implied cost",
    "prices across stations",
)  # warnings that the page words itself


@functools.cache
def _template(name: str) -> jinja2.Template:
    """Escaping keeps users' names text."""
    loader = jinja2.PackageLoader("chargelib.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests |= {
        "table": lambda b: isinstance(b, Table),
        "link": lambda b: isinstance(b, Link),
        "picture": lambda b: isinstance(b, Picture),
    }
    environment.filters |= {"png": _as_png, "unbroken": _unbroken}
    return environment.get_template(name)


def _unbroken(text: str) -> Markup:
    """Escape the text, and keep signed sums and options such as --trial on one line."""
    words = re.split(r"((?<!\S)(?:[−+]|--)\S{1,24})", text)
    span = Markup('<span style="white-space: nowrap">{}</span>')
    return Markup().join(span.format(word) if n % 2 else word for n, word in enumerate(words))


def _as_png(picture: Picture) -> str:
    figure = cast(Figure, picture.draw().figure)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=200, bbox_inches="tight", metadata={"Software": None})
    plt.close(figure)
    return base64.b64encode(content.getvalue()).decode()


@dataclass(frozen=True, repr=False)
class Part:
    """A section of the page. A notebook shows its text and tables; `draw` gives its picture."""

    title: str
    blocks: list[Block]

    def draw(self) -> Axes:
        return next(block for block in self.blocks if isinstance(block, Picture)).draw()

    def __repr__(self) -> str:
        shown = [block for block in self.blocks if not isinstance(block, Picture | Link)]
        return "\n".join(
            b if isinstance(b, str) else f"{b.caption}\n{b.cells.to_string()}" for b in shown
        )

    def _repr_html_(self) -> str:
        html = _template("part.html").render(part=self, has_pictures=False)
        return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


@dataclass(frozen=True, repr=False)
class Report:
    """All that the page and its workbook hold."""

    situation: Situation
    decision: Decision
    sites: pd.DataFrame
    cut: RivalsCut | None
    notes: list[str]

    def parts(self, workbook: str = "report.xlsx") -> dict[str, Part]:
        """By a short name, in the page's order. One that has nothing to say has no blocks."""
        situation = self.situation
        decision = self.decision
        return {
            "advice": Part("", parts.instruction(situation, decision)),
            "earlier": Part("Did the last change pay?", history.follow_up(situation, decision)),
            "why": Part("Why", parts.reasons(situation, decision)),
            "next": Part("What to do next", parts.next_steps(situation, decision, workbook)),
            "billed": Part("What you sell today", history.todays_sales(situation)),
            "past": Part("What past price changes did", history.past_changes(situation)),
            "rival": Part(
                "If a rival cuts its price", parts.rivals_move(situation, decision, self.cut)
            ),
            "limits": Part("Limits of this advice", parts.limits(situation)),
            "sites": Part("Your sites", parts.site_lists(situation, decision, self.sites)),
            "basis": Part("What this rests on", basis(situation, decision, self.notes)),
            "tests": Part("What the model has been tested on", TESTS),
        }

    def write(self, page: Path) -> Path:
        """Writes the page, and beside it the workbook, whose path is returned.

        No workbook is ever replaced. If one with other cells has that name, this gets a number.
        """
        content = as_xlsx(self._sheets())
        numbered = (page.with_name(f"{page.stem}-{number}.xlsx") for number in itertools.count(2))
        names = itertools.chain([page.with_suffix(".xlsx")], numbered)
        workbook = next(path for path in names if not path.exists() or same_cells(path, content))
        html = _template("page.html").render(
            operator=self.situation.inputs.operator,
            date=datetime.date.today().isoformat(),
            version=__version__,
            parts=self.parts(workbook.name),
            has_pictures=True,
        )
        if not workbook.exists():
            write_whole(workbook, content)
        write_whole(page, html.encode(errors="replace"))
        return workbook

    def _sheets(self) -> dict[str, pd.DataFrame]:
        """Any trial's comes first, since programs read the first sheet."""
        trial = self.decision.trial
        columns = {"town": "near", "price": "today's price", "new_price": "new price"}
        sites = self.sites[list(columns)].rename(columns=columns).round(4)
        is_guessed = self.sites[["price_is_guessed", "use_is_guessed"]].to_numpy()
        words = np.array(["", "price", "demand", "price and demand"])
        sites["guessed"] = words[is_guessed @ [1, 2]]
        advice = {"advice": forecast_of(self.situation, self.decision).sheet()}
        if trial is None:
            return {"sites": sites} | advice
        table = trial.plan.table.round({"price": 6})
        table = table[table["name"].isin(sites.index)].sort_values("name", kind="stable")
        table = table.reset_index(drop=True)
        table["group"] = table["name"].map(trial.plan.stations["group"])
        table["guessed"] = table["name"].map(
            self.sites["price_is_guessed"].map({True: "price", False: ""})
        )
        table["instructions"] = pd.Series(parts.trial_instructions(trial.weeks))
        during = trial.plan.stations.rename(columns={"price": "price in the trial"}).round(4)
        return {"trial": table, "sites": sites.join(during)} | advice


def require_writable(page: Path, request: Request) -> None:
    if page.suffix.lower() == ".xlsx" or os.path.isdir(page) or not os.path.isdir(page.parent):
        raise MarketError(f"{page}: the page cannot be written there; give such as report.html")
    if any(page.resolve() == path.resolve() for path in request.files.values()):
        raise MarketError(f"{page}: the page would replace one of your files; give another name")
    probe = page.with_name(f".{page.stem}-probe.xlsx")
    write_whole(probe, b"")
    probe.unlink()


@contextmanager
def _noting(notes: list[str]) -> Iterator[None]:
    """Doubts about the data go to the page, and not to the terminal."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    ours = (str(w.message) for w in caught if w.category in (DataWarning, ApproximateWarning))
    notes += [
        note for note in dict.fromkeys(ours) if not note.startswith((*_SAID_ELSEWHERE, *notes))
    ]


def prepare(request: Request, tell: Callable[[str], object] = str) -> Report:
    """Read the files and work out the answer. `tell` hears of each long step as it begins."""
    notes = list[str]()
    with _noting(notes):
        inputs = read_inputs(request)
        tell(f"Matching today's prices and use at {len(inputs.stations):,} sites")
        situation = situation_of(inputs)
        tell(f"Trying other prices in {request.draws} plausible cases")
        decision = decide(situation)
    with _noting([]):  # these ask about prices that nobody need set
        tell("Looking at a rival's price cut")
        cut = rivals_cut(situation)
    return Report(situation, decision, own_sites(situation, decision), cut, notes)
