"""From Berlin's raw register to a verified equilibrium and a map, in a new process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import Findings, data_folder, timed

SCRIPT = """
import sys, chargelib
result = chargelib.solve(chargelib.build_market(chargelib.read_stations(sys.argv[1], True)))
chargelib.plots.market_map(result).figure.savefig(sys.argv[2] + "/map.png")
print(result.kind)
"""


def run() -> Findings:
    if not (data := data_folder()):
        return
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", SCRIPT, Path(data, "registers/bnetza_berlin.csv"), folder]
        settings = os.environ | {"NUMBA_CACHE_DIR": folder, "MPLBACKEND": "Agg"}
        for what in ("the first time, compiling included", "again"):
            seconds, kind = timed(
                lambda: subprocess.check_output(command, env=settings, text=True), 1, warm_up=False
            )
            yield f"{what}: {seconds:.1f} s (30)", seconds < 30 and kind.strip() == "pure"
