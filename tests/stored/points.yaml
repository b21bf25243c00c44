{
  "version": 1,
  "drivers": {"energy": 30.0, "price_weight": 1.0, "wait_weight": 15.0, "travel_weight": 1.0, "dispersion": 2.0, "outside_cost": 22.0},
  "prices": {"min": 0.3, "max": 0.9},
  "demand": {
    "points": [
      {"latitude": 50.0, "longitude": 8.0, "rate": 0.5},
      {"latitude": 50.01, "longitude": 8.0, "rate": 1.5},
      {"latitude": 50.02, "longitude": 8.0, "rate": 2.5}
    ],
    "scale": 1.0
  },
  "stations": [
    {"latitude": 50.0, "longitude": 8.01, "name": "007", "operator": "Süd", "ports": 2, "service_rate": 2.0, "service_std": 0.2, "unit_cost": 0.3, "fixed_cost": 1.0},
    {"latitude": 50.0125, "longitude": 8.01, "name": "B", "ports": 3, "service_rate": 2.0, "service_std": 0.0, "unit_cost": 0.28, "fixed_cost": 0.0},
    {"latitude": 50.025, "longitude": 8.01, "name": "C", "ports": 1, "service_rate": 2.0, "service_std": 0.0, "unit_cost": 0.3, "fixed_cost": 0.0, "fixed_price": 0.5}
  ]
}
