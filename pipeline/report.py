"""`python -m pipeline.report KEY=VALUE ...`: `chargelib report`, as `make report` calls it."""

import sys

from chargelib import command

_NEEDED = ("STATIONS", "OPERATOR", "COST", "VAT")


def main(*pairs: str) -> None:
    """An empty value is one that make was not given."""
    given = {key: value for key, _, value in (pair.partition("=") for pair in pairs) if value}
    if missing := [key for key in _NEEDED if key not in given]:
        sys.exit(f"report: give {' and '.join(missing)}; see docs/command.md")
    stations = given.pop("STATIONS")
    options = [f"--{key.lower().replace('_', '-')}={value}" for key, value in given.items()]
    command.main(["report", *options, "--", stations])


if __name__ == "__main__":
    main(*sys.argv[1:])
