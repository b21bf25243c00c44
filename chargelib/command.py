"""The command `chargelib`. Each action imports what it needs, so that help comes at once."""

import argparse
import os
import shlex
import subprocess
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from chargelib import __version__

_EXAMPLE_FILES = ("stations.csv", "prices.csv", "use.csv", "billing.csv.gz")
_OPTIONAL_FILES = {
    "prices": "a table of prices by operator or site; by default, the stations' column price",
    "use": "a table of each site's use; by default, the stations' column busy_ports",
    "sessions": "your billing export, with a row per session",
    "trial": "the workbook of an earlier page, filled in",
    "kinds": "a table of kinds of driver, such as members and card holders",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="chargelib", description="Price competition between charging stations.")
    parser.add_argument("--version", action="version", version=__version__)
    actions = parser.add_subparsers(required=True, metavar="{report,solve,example}")

    report = actions.add_parser("report", help="write one page on what an operator should charge")
    report.set_defaults(run=_report)
    report.add_argument("stations", help="a register or a table of all sites, rivals' too")
    report.add_argument("--operator", required=True, help="your name in that table")
    report.add_argument(
        "--cost", required=True, help="your cost per kWh without VAT, or a file of costs"
    )
    report.add_argument("--vat", required=True, help="the VAT in the prices, such as 0.19 or 19%%")
    for key, meaning in _OPTIONAL_FILES.items():
        report.add_argument(f"--{key}", metavar="FILE", help=meaning)
    report.add_argument("--rival", help="whose price cut to try; by default, the largest rival's")
    report.add_argument("--currency", default="EUR", help="a code such as GBP; by default, EUR")
    report.add_argument(
        "--page", default="report.html", help="the file to write; by default, report.html"
    )
    _add_encoding(report)

    solve = actions.add_parser("solve", help="print the equilibrium of a market file")
    solve.set_defaults(run=_solve)
    solve.add_argument("market", help="a market file")
    solve.add_argument("--save", metavar="FILE", help="also write it as .csv, .xlsx or .geojson")
    _add_encoding(solve)

    example = actions.add_parser("example", help="write made-up files to try the command on")
    example.set_defaults(run=_example)
    example.add_argument("folder", nargs="?", default=".", help="where to; by default, here")
    return parser


def _add_encoding(action: argparse.ArgumentParser) -> None:
    action.add_argument(
        "--encoding", help="of files that are not in Unicode, such as cp1250; by default, cp1252"
    )


def _tell(line: object) -> None:
    print(line, file=sys.stderr, flush=True)


def _report(given: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("Agg")  # no window is needed, and there may be no screen
    from chargelib.model import number_argument
    from chargelib.model.checking.numbers import number_from_text
    from chargelib.report import Request, prepare
    from chargelib.report.page import require_writable

    try:
        cost = number_from_text(given.cost, {".", ","})
    except ValueError:
        cost = given.cost  # a file
    vat = number_argument("vat", given.vat.rstrip("% ")) / (100 if "%" in given.vat else 1)
    others = {key: getattr(given, key) for key in (*_OPTIONAL_FILES, "rival", "currency")}
    request = Request(given.stations, given.operator, cost, vat, **others)
    page = Path(given.page).expanduser()
    require_writable(page, request)
    report = prepare(request, _tell)
    workbook = report.write(page)
    print(report.parts()["advice"], f"Written: {page} and {workbook}", sep="\n")


def _solve(given: argparse.Namespace) -> None:
    from chargelib import MarketError, load_market, save_results, solve

    market = load_market(given.market)
    if given.save:
        path = Path(given.save).expanduser()
        if path.suffix.lower() not in (".csv", ".xlsx", ".geojson") or not path.parent.is_dir():
            raise MarketError(
                f"{path}: give a .csv, .xlsx or .geojson file in a folder that exists"
            )
    result = solve(market)
    print(result)
    if given.save:
        save_results(result, given.save)
        print(f"Written: {given.save}")


def _example(given: argparse.Namespace) -> None:
    from chargelib import MarketError
    from chargelib.files.atomic import write_whole

    package = Path(__file__).parent
    markets = package / "markets" if (package / "markets").is_dir() else package.parent / "markets"
    folder = Path(given.folder).expanduser()
    files = {folder / name: (markets / "example" / name).read_bytes() for name in _EXAMPLE_FILES}
    files[folder / "market.yaml"] = (markets / "fig11.yaml").read_bytes()
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise MarketError(f"{path} is there already, and differs; give another folder")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MarketError(
            f"{folder}: cannot be written ({error.strerror}); check the path"
        ) from None
    for path, content in files.items():
        write_whole(path, content)

    def at(name: str) -> str:
        path = str(folder / name)
        return os.path.join(".", path) if path.startswith("-") else path

    report = ["chargelib", "report", at("stations.csv"), "--operator", "Amber Charge"]
    report += [
        "--cost",
        "0.20",
        "--vat",
        "0.19",
        "--prices",
        at("prices.csv"),
        "--use",
        at("use.csv"),
    ]
    commands = {
        "What should a made-up operator charge?": [*report, "--page", at("report.html")],
        "The same, with what its billing export tells:": [
            *report,
            *("--sessions", at("billing.csv.gz"), "--page", at("billed.html")),
        ],
        "The equilibrium of the paper's two stations:": ["chargelib", "solve", at("market.yaml")],
    }
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    for purpose, words in commands.items():
        print(f"{purpose}\n  {quoted(words)}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Bad input ends in one line and a failing status."""
    given = _parser().parse_args(arguments)
    from chargelib import MarketError
    from chargelib.files.tables.text import reading_in

    try:
        with warnings.catch_warnings(), reading_in(getattr(given, "encoding", None)):
            warnings.showwarning = lambda message, *_, **__: _tell(f"chargelib: {message}")
            given.run(given)
    except MarketError as error:
        sys.exit(f"chargelib: {'; '.join(str(error).splitlines())}")
    except KeyboardInterrupt:
        sys.exit(130)
