version: 2
# The town of market.yaml at its rush hour, when most trips cross the river eastwards.
drivers:
  energy: 32
  price_weight: 1
  wait_weight: 15
  travel_weight: 28  # per hour
  dispersion: 1
  outside_cost: 22
prices: {min: 0.2, max: 0.8}
roads:
  links: links.csv
  nodes: nodes.csv
  traffic: {trips: trips.csv}
demand: {trips: trips.csv, scale: 0.0075}
stations:
  - &usual {name: Centre, operator: Amber, node: D4, ports: 4, service_rate: 1.82, service_std: 0.29, unit_cost: 0.3}
  - {<<: *usual, name: Depot, operator: Amber, node: B8, ports: 4}
  - {<<: *usual, name: Mall, operator: Birch, node: E2, ports: 6}
  - {<<: *usual, name: Bridge, operator: Birch, node: F7, ports: 3}
  - {<<: *usual, name: Harbour, operator: Cobalt, node: J7, ports: 6}
  - {<<: *usual, name: Airfield, operator: Cobalt, node: K3, ports: 4}
  - {<<: *usual, name: Library, operator: Council, node: B3, ports: 2, fixed_price: 0.38}
