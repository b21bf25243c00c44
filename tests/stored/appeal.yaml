{
  "version": 2,
  "drivers": {"energy": 32.2, "price_weight": 1.0, "wait_weight": 15.0, "travel_weight": 3.22, "dispersion": 12.88, "outside_cost": 22.54},
  "prices": {"min": 0.0, "max": 1.5},
  "demand": {
    "points": [
      {"x": 0.0, "y": 0.0, "rate": 2.0},
      {"x": 0.2, "y": 0.0, "rate": 2.0},
      {"x": 2.0, "y": 0.0, "rate": 2.0},
      {"x": 4.0, "y": 0.0, "rate": 2.0}
    ],
    "scale": 1.0
  },
  "stations": [
    {"x": 0.0, "y": 0.0, "name": "a", "operator": "A", "ports": 2, "service_rate": 0.9937888198757763, "service_std": 0.5365928750000001, "unit_cost": 0.3, "fixed_cost": 2.0, "appeal": -10.186482834143085, "tariff": "A"},
    {"x": 0.2, "y": 0.0, "name": "b", "operator": "A", "ports": 4, "service_rate": 1.2577639751552794, "service_std": 0.42397461728395064, "unit_cost": 0.3, "fixed_cost": 4.0, "appeal": 0.0, "tariff": "A"},
    {"x": 2.0, "y": 0.0, "name": "c", "operator": "B", "ports": 4, "service_rate": 2.5155279503105588, "service_std": 0.21198730864197532, "unit_cost": 0.3, "fixed_cost": 4.0, "appeal": 10.624005465878394, "tariff": "B"},
    {"x": 4.0, "y": 0.0, "name": "d", "operator": "C", "ports": 6, "service_rate": 1.2577639751552794, "service_std": 0.42397461728395064, "unit_cost": 0.3, "fixed_cost": 6.0, "appeal": 2.6111952962165788, "tariff": "C"}
  ],
  "appeal_rule": {
    "ports": 6.44,
    "power": 2.4472,
    "usual_kw": 150.0,
    "stays_follow_power": true
  }
}
