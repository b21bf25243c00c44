"""The command `chargelib`. Each action imports what it needs, so that help comes at once."""

import argparse
import os
import re
import shlex
import subprocess
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from chargelib import __version__

_EXAMPLE_FILES = ("stations.csv", "prices.csv", "use.csv", "billing.csv.gz")
_OPTIONAL_FILES = {
    "prices": "a table of prices by operator or site; by default, the stations' column price",
    "use": "a table of each site's use; by default, the stations' column busy_ports",
    "sessions": "your billing export, with a row per session",
    "trial": "the workbook of an earlier page, filled in",
    "earlier": "the workbook of an earlier page, whose forecast is compared with the export",
    "kinds": "a table of kinds of driver, such as members and card holders",
}
_FLAGS = {
    "day_first=True or False": "--day-first or --no-day-first",
    "exchange_rate=": "--rate",
    "as changes=": "as --changes",
    "read_sessions a time_zone": "a --time-zone",
    "give its encoding": "give its --encoding",
    ", or name it through chargelib.read_columns": "",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="chargelib", description="Price competition between charging stations.")
    parser.add_argument("--version", action="version", version=__version__)
    actions = parser.add_subparsers(required=True, metavar="{report,audit,solve,example}")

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
    report.add_argument("--rate", help="units of that currency to the euro; by default, a table's")
    _add_columns(report, "--station-columns", "the stations' columns, such as ports=Stalls")
    _add_export_options(report)

    audit = actions.add_parser("audit", help="estimate what each past price change did")
    audit.set_defaults(run=_audit)
    audit.add_argument("export", help="your billing export, with a row per session")
    audit.add_argument("--cost", required=True, help="your cost per kWh without VAT")
    audit.add_argument("--vat", required=True, help="the rate of VAT, such as 0.19 or 19%%")
    audit.add_argument(
        "--changes", metavar="FILE", help="a tariff history, in place of the detected one"
    )
    _add_export_options(audit)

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


def _add_columns(action: argparse.ArgumentParser, flag: str, meaning: str) -> None:
    action.add_argument(flag, action="append", metavar="ROLE=HEADER", help=f"{meaning}; repeatable")


def _add_export_options(action: argparse.ArgumentParser) -> None:
    _add_columns(action, "--columns", "the export's columns, such as amount=Total")
    action.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="whether 01/02 is in February"
    )
    action.add_argument("--time-zone", help="the local zone, such as Europe/Berlin")
    action.add_argument(
        "--energy-prices", metavar="FILE", help="wholesale prices, added to the cost"
    )
    action.add_argument("--demand-charge", default="0", help="money per kW of each month's peak")
    _add_encoding(action)


def _roles(pairs: list[str] | None) -> dict[str, str] | None:
    """Read options such as `amount=Total`. Commas may separate several in one option."""
    from chargelib import MarketError

    parts = [part for pair in pairs or () for part in re.split(r",\s*(?=\w+=)", pair)]
    if odd := [part for part in parts if "=" not in part]:
        raise MarketError(f"a column is given as {odd[0]!r}; give such as amount=Total")
    return dict(part.split("=", 1) for part in parts) or None


def _reading(given: argparse.Namespace) -> dict[str, Any]:
    """Return the options for `read_sessions`."""
    return {
        "columns": _roles(given.columns),
        "day_first": given.day_first,
        "time_zone": given.time_zone,
    }


def _vat(text: str) -> float:
    from chargelib.model import number_argument

    return number_argument("vat", text.rstrip("% ")) / (100 if "%" in text else 1)


def _with_flags(message: object) -> str:
    """Put a message on one line, with the command's options in place of the library's arguments."""

    def columns(found: re.Match[str]) -> str:
        roles = re.findall(r"'(\w+)':", found[0])
        of_stations = {"latitude", "longitude", "ports", "power_kw"} & set(roles)
        flag = "--station-columns" if of_stations else "--columns"
        return f"{flag} {','.join(f'{role}=...' for role in roles)}"

    text = re.sub(r"(?:read_sessions\(\.\.\., )?columns=\{[^}]*\}\)?", columns, str(message))
    for argument, flag in _FLAGS.items():
        text = text.replace(argument, flag)
    return "; ".join(text.splitlines())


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
    keys = (*_OPTIONAL_FILES, "rival", "currency", "rate", "energy_prices")
    others = {key: getattr(given, key) for key in keys}
    others["demand_charge"] = number_argument("demand_charge", given.demand_charge, 0)
    others |= {"reading": _reading(given), "station_columns": _roles(given.station_columns)}
    request = Request(given.stations, given.operator, cost, _vat(given.vat), **others)
    page = Path(given.page).expanduser()
    require_writable(page, request)
    report = prepare(request, _tell)
    workbook = report.write(page)
    print(report.parts()["advice"], f"Written: {page} and {workbook}", sep="\n")


def _audit(given: argparse.Namespace) -> None:
    from chargelib import audit, read_sessions

    log = read_sessions(given.export, **_reading(given))
    keys = ("cost", "changes", "energy_prices", "demand_charge")
    found = audit(log, vat=_vat(given.vat), **{key: getattr(given, key) for key in keys})
    print(log.report, "", *found.headline(), sep="\n")


def _solve(given: argparse.Namespace) -> None:
    from chargelib import MarketError, load_market, save_results, solve
    from chargelib.files.tables.text import files_read

    with files_read() as inputs:
        market = load_market(given.market)
    if given.save:
        path = Path(given.save).expanduser()
        if path.suffix.lower() not in (".csv", ".xlsx", ".geojson") or not os.path.isdir(
            path.parent
        ):
            raise MarketError(
                f"{path}: give a .csv, .xlsx or .geojson file in a folder that exists"
            )
        if path.resolve() in inputs:
            raise MarketError(
                f"{path}: that would replace one of the market's files; give another name"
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
        "The same, with what its billing export shows:": [
            *report,
            *("--sessions", at("billing.csv.gz"), "--page", at("billed.html")),
        ],
        "Did its price changes pay?": ["chargelib", "audit", at("billing.csv.gz"), *report[5:9]],
        "The equilibrium of the paper's two stations:": ["chargelib", "solve", at("market.yaml")],
    }
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    for purpose, words in commands.items():
        print(f"{purpose}\n  {quoted(words)}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Bad input ends in one line and a failing status."""
    try:
        _run(_parser().parse_args(arguments))
    except KeyboardInterrupt:
        _tell("chargelib: interrupted")
        sys.exit(130)


def _run(given: argparse.Namespace) -> None:
    from chargelib import MarketError
    from chargelib.files.tables.text import reading_in

    try:
        with warnings.catch_warnings(), reading_in(getattr(given, "encoding", None)):
            warnings.showwarning = lambda text, *_, **__: _tell(f"chargelib: {_with_flags(text)}")
            given.run(given)
    except (MarketError, OSError) as error:
        sys.exit(f"chargelib: {_with_flags(error)}")
