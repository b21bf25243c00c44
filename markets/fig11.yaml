# The market of Fig. 11 in Yuan, Huang and Zhang (2017).
# The paper gives no service_std; 0 is inferred from its printed prices.
drivers: {energy: 60, price_weight: 4, wait_weight: 5, travel_weight: 1.5}
prices: {min: 0.25, max: 0.3}
demand:
  line: {start: -10, end: 10, density: 1}
stations:
  - {name: S1, x: -8, ports: 2, service_rate: 16, service_std: 0, unit_cost: 0.15, fixed_cost: 1}
  - {name: S2, x: 5, ports: 2, service_rate: 14, service_std: 0, unit_cost: 0.15, fixed_cost: 1}
