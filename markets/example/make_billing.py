"""Writes billing.csv.gz, a made-up export of Amber Charge's sessions.

Run it in the project's folder, as `python -m markets.example.make_billing`. Six of the eleven fast
sites raised their direct prices by 0.10 on 13 April, and the others on 8 June. Demand comes from
the tests' simulator, and not from the model.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import chargelib
from tests import operators

FOLDER = Path(__file__).parent
WAVES = (98, 154)  # days since 5 January


def amber_charge() -> operators.Operator:
    """The truth behind the export."""
    stations = chargelib.read_stations(FOLDER / "stations.csv", fast_only=True)
    names = stations.name[stations.operator == "Amber Charge"].tolist()
    use = pd.read_csv(FOLDER / "use.csv", index_col="name").busy_ports.reindex(names).fillna(0.3)
    truth = operators.operator(3, "no change", len(names), weeks=32, sessions=30_000)
    sizes = use.to_numpy() / use.sum() * truth.baseline.sum() / truth.baseline.sum(axis=(1, 2))
    is_raised = np.arange(224) >= np.resize(WAVES, len(names))[:, None]
    prices = np.array([0.69, 0.64, 0.56, 0.595]) + np.multiply.outer(is_raised, [0.1, 0.1, 0.1, 0])
    return replace(
        truth,
        names=names,
        prices=prices.round(3),
        session_fees=np.array([0.5, 0, 0, 0]),
        baseline=truth.baseline * sizes[:, None, None],
        elasticity=truth.elasticity * 2.2 / truth.elasticity.mean(),
        switching=0.1,
        cost=0.2,
    )


if __name__ == "__main__":
    plain = FOLDER / "billing.csv"
    operators.write_export(operators.with_faults(amber_charge().sessions()), "itemised", plain)
    packing = {"method": "gzip", "mtime": 0}
    pd.read_csv(plain, dtype=str).to_csv(f"{plain}.gz", index=False, compression=packing)
    plain.unlink()
