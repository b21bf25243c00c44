{
  "version": 1,
  "drivers": {"energy": 60.0, "price_weight": 4.0, "wait_weight": 5.0, "travel_weight": 1.5, "dispersion": 0.0},
  "prices": {"min": 0.25, "max": 0.3},
  "demand": {
    "line": {"start": -10.0, "end": 10.0, "density": 1.0},
    "scale": 1.0
  },
  "stations": [
    {"x": -8.0, "name": "S1", "ports": 2, "service_rate": 16.0, "service_std": 0.0, "unit_cost": 0.15, "fixed_cost": 1.0},
    {"x": 5.0, "name": "S2", "ports": 2, "service_rate": 14.0, "service_std": 0.0, "unit_cost": 0.15, "fixed_cost": 1.0}
  ]
}
