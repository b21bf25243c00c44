berlin:  # any name in the notebook's first cell may be set here, such as ad_hoc_prices
  data_folder: data  # `make berlin` links this name to the public files, or to DATA=FOLDER
  cap: 0.65  # euros per kWh
  variations: {}  # such as {price_response: [2, 4]}; without any, the usual ranges
  register: null  # such as registers/bnetza_berlin.csv, for a comparison without any fit
  merge_metres: 50  # in that register
