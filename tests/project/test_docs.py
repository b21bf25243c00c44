import re
import shutil
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import yaml

import chargelib
from pipeline.notebooks import read_notebook
from tests.samples import ROOT

UPGRADING = ROOT / "docs/upgrading.md"
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("[bfn]*/README.md")),
    *sorted(ROOT.glob("docs/*.md")),
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def examples(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Like the project's, in which the examples are meant to run."""
    shutil.copytree(ROOT / "markets", tmp_path / "markets")
    monkeypatch.chdir(tmp_path)
    return tmp_path


# What a page says of its example, as a test on the names that the example leaves.
PROMISES = {
    "README": lambda names: (
        names["result"].stations.price.round(3).tolist() == [0.269, 0.282]
        and plt.imread("fig11.png").std() > 0
    ),
    "your-market": lambda names: (
        names["merger"].summary.change["price"] > 0 and Path("merger.xlsx").exists()
    ),
    "audit": lambda names: names["audit"].changes.sites.tolist() == [6, 5],
    "live": lambda names: names["result"].kind == "pure",
    "learning": lambda names: len(names["history"]) == 200,
    "interface": lambda names: len(names["table"]) == 3 * 2 * 2,
    "data": lambda names: "ports" in names["LAYOUT"].columns,
    "use": lambda names: len(names["seen"].use) == 89,
}


@pytest.mark.slow
@examples("python")
def test_every_python_example_runs(page, folder, request):
    names = {}
    for block in blocks(page, "python"):
        if "irve_a7.csv" in block:
            for path in ("registers/irve_a7.csv", "france/a7_status.csv.gz"):
                shutil.copy(request.getfixturevalue("data") / path, folder)
        exec(block, names)
    assert PROMISES.get(page.stem, lambda names: names["today"].kind == "pure")(names)


@examples("yaml")
def test_every_yaml_example_works_where_its_page_puts_it(page, folder, request):
    (example,) = map(yaml.safe_load, blocks(page, "yaml"))
    market = dict(chargelib.load_market("markets/town/market.yaml"))
    if page.stem == "traffic":
        for path in (request.getfixturevalue("data") / "roads").glob("SiouxFalls_*.tntp"):
            shutil.copy(path, folder)
        market["stations"] = [dict(market["stations"][0]) | {"node": "10", "ports": 9000}]
    if page.stem == "day":
        (edit,) = example["stations"]
        example["drivers"] = dict(market["drivers"]) | example["drivers"]
        example["stations"] = [
            dict(one) | (edit if one.name == edit["name"] else {}) for one in market["stations"]
        ]
    market = chargelib.load_market(example if page.stem == "market-file" else market | example)
    prices = [station.fixed_price or 0.3 for station in market.stations]
    assert chargelib.select(market, prices).totals.arrival_rate > 0


def test_the_bibliography_lists_just_what_is_cited():
    bibliography = ROOT / "docs/references.md"
    entries = re.findall(
        r"^- (?:[A-Z]\.[ -])+([\w']+).*?\((\d{4})\)", bibliography.read_text("utf-8"), re.M
    )
    texts = [page.read_text("utf-8") for page in PAGES if page != bibliography]
    for path in ROOT.glob("notebooks/*.ipynb"):
        texts += [cell.source for cell in read_notebook(path).cells]
    name = r"[A-Zd][\w']+"
    citation = rf"({name})(?:(?:,\s|\sand\s){name})*(?:\s\(|,\s)((?:19|20)\d\d)\)"
    assert set(re.findall(citation, " ".join(" ".join(texts).split()))) == set(entries)


def test_one_version_stands_everywhere_and_has_its_upgrade_notes():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert chargelib.__version__ == version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert f" to {version.removesuffix('.0')}\n" in UPGRADING.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
