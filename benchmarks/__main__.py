"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all, and fails on a miss."""

import importlib
import sys

import chargelib

NAMES = ["duopoly", "sweep", "simulation", "network", "scale", "berlin", "regret", "mixed"]
NAMES += ["operators", "recovery", "germany", "scotland", "netherlands", "calibration"]
NAMES += ["residents", "confirmation", "day", "france", "plans", "reopened", "traffic", "registers"]
NAMES += ["neighbours", "italy", "believable", "overfull", "kinds", "advice", "learning"]
NAMES += [
    "statuses",
    "billing",
    "live",
    "defaults",
    "superchargers",
    "ledger",
    "audit",
    "page",
    "proofs",
]
VERDICTS = {True: "met   ", False: "MISSED", None: "failed"}

chargelib.show_progress(False)
missed = 0
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"no benchmark {name!r}; choose from {NAMES}")
    print(f"\n{name}")
    for text, met in importlib.import_module(f"benchmarks.{name}").run():
        print(f"  {VERDICTS[met]} {text}", flush=True)
        missed += met is not None and not met
sys.exit(1 if missed else 0)
