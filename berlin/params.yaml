berlin:
  data_folder: data  # `make berlin DATA=FOLDER` links this name to your folder
  register: registers/bnetza_berlin.csv  # within that folder; the national file works too
  cap: 0.65  # euros per kWh
  merge_metres: 50
  variations: {}  # such as {price_response: [2, 4]}; without any, the usual ranges
