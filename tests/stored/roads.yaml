{
  "version": 1,
  "drivers": {"energy": 30.0, "price_weight": 1.0, "wait_weight": 15.0, "travel_weight": 1.0, "dispersion": 2.0, "outside_cost": 22.0},
  "prices": {"min": 0.3, "max": 0.9},
  "demand": {
    "trips": [
      {"origin": {"node": "a"}, "destination": {"node": "c"}, "rate": 2.0},
      {"origin": {"node": "d"}, "destination": {"node": "b"}, "rate": 1.5},
      {"origin": {"node": "d"}, "destination": {"node": "a"}, "rate": 0.0}
    ],
    "scale": 1.5
  },
  "stations": [
    {"node": "a", "name": "007", "operator": "Süd", "ports": 2, "service_rate": 2.0, "service_std": 0.2, "unit_cost": 0.3, "fixed_cost": 1.0},
    {"node": "c", "name": "B", "ports": 3, "service_rate": 2.0, "service_std": 0.0, "unit_cost": 0.28, "fixed_cost": 0.0},
    {"node": "b", "name": "C", "ports": 1, "service_rate": 2.0, "service_std": 0.0, "unit_cost": 0.3, "fixed_cost": 0.0, "fixed_price": 0.5}
  ],
  "roads": {
    "links": [
      {"start": "a", "end": "b", "length": 2.0, "one_way": false},
      {"start": "b", "end": "c", "length": 1.5, "one_way": false},
      {"start": "c", "end": "d", "length": 1.0, "one_way": false},
      {"start": "d", "end": "a", "length": 3.0, "one_way": true}
    ],
    "nodes": [
      {"x": 0.0, "y": 0.0, "name": "a"},
      {"x": 1.0, "y": 1.0, "name": "b"},
      {"x": 2.0, "y": 0.0, "name": "c"},
      {"x": 3.0, "y": 1.0, "name": "d"}
    ],
    "no_through": [
      "d"
    ],
    "scale": 1.2
  }
}
