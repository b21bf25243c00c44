"""The command `chargelib`, and `make report`."""

import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pypdfium2
import pytest

from chargelib import command
from chargelib.report import page as page_module
from pipeline import report
from tests.samples import ROOT

NAME = "<b>$(id) `id` \"A\" & 'B' $5$</b>"
FILES = [f"--{key}={ROOT}/markets/example/{key}.csv" for key in ("prices", "use")]
GOOD = ["report", f"{ROOT}/markets/example/stations.csv", "--operator=Amber Charge", *FILES]
GOOD += ["--cost=0.2", "--vat=0.19"]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """From `make report`, with names that look like code."""
    folder = tmp_path_factory.mktemp("page")
    sites = pd.DataFrame({"latitude": [50 + 0.03 * n for n in range(12)], "longitude": 10})
    names = ["=1+1", *(f"<i>{n}</i>" for n in range(10)), "A" * 60]
    sites = sites.assign(name=names[::-1], ports=8, power_kw=150, price=0.7, busy_ports=2)
    sites = sites.assign(operator=["<u>rival</u>"] + [NAME] * 11)
    sites.loc[5, "name"] = "B" * 60
    sites.to_csv(stations := folder / "my sites.csv", index=False)
    values = {"STATIONS": stations, "OPERATOR": NAME, "COST": "0,55", "VAT": 0.19}
    pairs = [f"{key}={value}" for key, value in (values | {"PAGE": folder / "page.html"}).items()]
    subprocess.run(["make", "-o", ".venv/installed", "report", *pairs], cwd=ROOT, check=True)
    return folder / "page.html"


@pytest.mark.slow
def test_the_page_has_no_code_needs_no_network_and_keeps_names_text(page):
    text = re.sub(r"base64,[^\"]+", "", page.read_text("utf-8"))
    assert re.findall(r"<(?:b|i|u|script|link|code)\b|http|import ", text) == []
    assert "Raise all your prices by 10" in text.split('class="advice"><p>')[1][:80]
    assert text.count('src="data:image/png') == 2
    assert "Use was measured at 12 sites, 11 of them yours" in text
    book = openpyxl.load_workbook(page.with_suffix(".xlsx"))
    assert {cell.data_type for sheet in book for cell in sheet["A"]} == {"s"}


@pytest.mark.slow
def test_on_a_phone_nothing_is_cut_off_and_the_page_prints(page, tab):
    tab.goto(page.as_uri())
    assert tab.errors == []
    assert NAME in tab.inner_text("h1")
    assert {"=1+1", "<i>3</i>"} < set(tab.inner_text("body").split())
    beyond = """[...document.querySelectorAll("body *")].filter((element) =>
        element.getBoundingClientRect().right > innerWidth ||
        (element.matches("td") && element.scrollWidth > element.clientWidth + 1)).length"""
    assert tab.evaluate(beyond) == 0
    printed = " ".join(p.get_textpage().get_text_range() for p in pypdfium2.PdfDocument(tab.pdf()))
    assert "Raise all your prices" in printed
    assert "reputation" in printed


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--operator=Nobody"], "no operator 'Nobody'"),
        (["--rival=Amber Charge"], "no rival"),
        (["--cost=20"], "not cents"),
        (["--cost=cheap"], "give a number, or a file"),
        (["--vat=19"], "vat is 19"),
        (["--currency=€"], "three letters"),
        (["--sessions=absent.csv"], "no file absent.csv"),
        ([f"--trial={ROOT}/markets/example/prices.csv"], "give the columns name"),
        (["--page=nowhere/page.html"], "cannot be written"),
        ([f"--page={'x' * 300}.html"], "cannot be written|too long"),
        ([f"--page={ROOT}/markets/example/use.csv"], "would replace one of your files"),
    ],
)
def test_a_fault_gets_one_line_before_the_long_part(tmp_path, monkeypatch, capsys, more, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(page_module, "situation_of")
    with pytest.raises(SystemExit, match=cause) as ended:
        command.main([*GOOD, *more])
    assert "\n" not in ended.value.code
    assert (capsys.readouterr(), list(tmp_path.iterdir())) == (("", ""), [])


def test_what_is_missing_is_named(capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(GOOD[:-1])
    assert capsys.readouterr().err.count("\n") == 1
    with pytest.raises(SystemExit, match="give COST and VAT"):
        report.main("STATIONS=sites.csv", "OPERATOR=A", "COST=")


def test_solve_prints_and_saves(tmp_path, capsys):
    command.main(["solve", f"{ROOT}/markets/fig11.yaml", "--save", f"{tmp_path}/prices.csv"])
    assert "Pure price equilibrium" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "prices.csv").price.round(3).tolist() == [0.269, 0.282]


def test_solve_does_not_save_over_a_table_that_the_market_reads(tmp_path):
    town = shutil.copytree(ROOT / "markets/town", tmp_path / "town")
    before = (town / "homes.csv").read_bytes()
    with pytest.raises(SystemExit, match="replace"):
        command.main(["solve", f"{town}/market.yaml", "--save", f"{town}/homes.csv"])
    assert (town / "homes.csv").read_bytes() == before


def test_the_example_replaces_no_file_of_the_user(tmp_path):
    (tmp_path / "use.csv").write_text("mine")
    with pytest.raises(SystemExit, match=r"use\.csv is there already"):
        command.main(["example", str(tmp_path)])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_example_goes_to_the_current_folder_by_default(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command.main(["example"])
    assert (tmp_path / "stations.csv").is_file()
    assert "chargelib report stations.csv " in capsys.readouterr().out


@pytest.mark.slow
def test_from_a_wheel_in_an_empty_folder(tmp_path):
    uv = [sys.executable, "-m", "uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path]
    subprocess.run(uv, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert "chargelib.command:main" in next(site.glob("*/entry_points.txt")).read_text()
    for cache in ROOT.glob("chargelib/**/__pycache__"):  # spares compiling all again
        shutil.copytree(cache, site / cache.relative_to(ROOT))
    for source in ROOT.glob("chargelib/**/*.py"):
        shutil.copystat(source, site / source.relative_to(ROOT))
    start = f"import sys; sys.path.insert(0, {str(site)!r}); sys.modules['papermill'] = None; "
    start += "from chargelib import command; assert 'site' in command.__file__; command.main()"
    (empty := tmp_path / "empty").mkdir()

    def run(*words):
        return subprocess.check_output([sys.executable, "-c", start, *words], cwd=empty, text=True)

    printed = run("example", "my files")
    run(*shlex.split(printed.splitlines()[1])[1:])
    assert "change all prices yet" in (empty / "my files/report.html").read_text("utf-8")
