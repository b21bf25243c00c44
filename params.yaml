# Parameters of the notebooks. Change one and run `dvc repro`: only the stages that read its
# section run again. dvc.yaml lists the sections of each stage; a later one overrides an earlier.
# A section named after one setting, such as pricing_low_cap, reaches only that setting's figures
# and its copy in notebooks/runs/. The others are also written into the notebooks themselves.

road:
  x1: -8
  x2: 5
  others: {}  # any other setting of docs/notation.md, such as {ports1: 3, wait_weight: 10}

# The paper never states sigma. Both values are inferred: see notebooks/05_replication_report.

selection:  # Figs. 1 to 9
  sigma: &selection_sigma 0.4
selection_full_full: {mu1: 16, mu2: 14, max_gap: 0.14}
selection_high_high: {mu1: 9.5, mu2: 9.1, max_gap: 1.5}
selection_middle_middle: {mu1: 7, mu2: 6, max_gap: 1.0}
selection_high_low: {mu1: 9, mu2: 2, max_gap: 3.0}

pricing:  # Figs. 10 to 16 and 21
  sigma: &pricing_sigma 0.0
  mu1: 16
  mu2: 14
pricing_baseline: {p_min: 0.25, p_max: 0.3}
pricing_low_cap: {p_min: 0.2, p_max: 0.27}
pricing_far_station: {p_min: 0.25, p_max: 0.3, x2: 9}

dssa:  # the paper gives epsilon only
  alpha: 0.5
  step: 0.01
  epsilon: 0.001
dssa_start:
  station: 1
  seed: 3

report:  # always at the paper's own locations and service rates
  selection_sigma: *selection_sigma
  pricing_sigma: *pricing_sigma

existence: {p_min: 0.15, p_max: 0.3, points: 50, x1: -8, x2: 3, sigma: 0.0}
wait_formula: {arrivals: 2000000, seed: 0}
welfare: {x1: -8, x2: 5, sigma: 0.4}

many_stations:  # Figs. 17 to 20; the paper gives no values, so these are ours
  places: [-7, 1, 6]
  even_prices: [0.26, 0.27, 0.26]
  uneven_prices: [0.26, 0.283, 0.235]
  square_prices: [0.24, 0.275]
corridor: {length: 200, density: 0.3}
# A path is relative to notebooks/. DVC watches stations_file wherever it is; keep any other file,
# such as a sessions_file, in markets/ for it to be watched too.
your_market:
  stations_file: ../markets/example/stations.csv
