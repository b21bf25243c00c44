"""Compile the solver of many stations ahead of its first notebook: `python -m pipeline.warm_up`.

`make` runs this on a second core while the paper's notebooks run. It changes no result.
"""

import chargelib
from chargelib import what_if
from chargelib.model.changes import changed

chargelib.show_progress(False)
STATION = {"ports": 2, "service_rate": 16, "unit_cost": 0.15}
line = chargelib.paper.market()
three = [{"name": str(x), "x": x, **STATION} for x in (-7, 1, 6)]
chargelib.solve(changed(line, {"stations": three}))
town = chargelib.solve("markets/town/market.yaml")
chargelib.simulate(town, town.stations["price"])
what_if.compare(town, changed(town.market, {"drivers.wait_weight": 0}))
chargelib.solve("markets/town/rush_hour.yaml")
