berlin:
  data_folder: data  # `make berlin DATA=FOLDER` links this name to your folder
  register: registers/bnetza_berlin.csv  # within that folder; the national file works too
  cap: 0.39  # euros per kWh
  merge_metres: 50
  variations:
    dispersion: [1, 4]
    wait_weight: [7.5, 30]
    travel_weight: [0.4, 1.6]
    utilisation: [0.15, 0.5]
    unit_cost: [0.25, 0.35]
    outside_price: [0.55, 0.85]
    radius: [1.5, 6]
