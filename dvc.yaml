# One stage per notebook run. pipeline/run.py reads its own stage here: the first output is the
# executed notebook, the others are the figures and their data, and `params` names sections of
# params.yaml. A notebook runs in place, with those values written into its parameters cell, unless
# it is a dependency and so serves as a template.
# A stage with `metrics` saves the notebook's variable of that name.
#
# `deps` lists the code that a notebook loads; a stage fails if it loads more. Outputs persist
# through a run, so that a figure which looks as it did can keep its file.
stages:
  model:
    cmd: python -m pipeline.run model
    deps: &lecture [
      pipeline, requirements.txt, chargelib/__init__.py, chargelib/__init__.pyi, chargelib/duopoly,
      chargelib/equilibrium.py, chargelib/model, chargelib/results.py, chargelib/runtime,
      chargelib/files/__init__.py, chargelib/files/atomic.py, chargelib/files/market_tables.py,
      chargelib/files/markets.py, chargelib/files/tables/__init__.py,
      chargelib/files/tables/text.py, chargelib/paper/__init__.py, chargelib/paper/__init__.pyi,
      chargelib/paper/settings.py, chargelib/plots/__init__.py, chargelib/plots/__init__.pyi,
      chargelib/plots/style.py, chargelib/plots/line.py, chargelib/plots/pricing.py,
      chargelib/plots/selection.py, chargelib/plots/dssa.py
    ]
    params: [road, selection]
    outs:
      - notebooks/01_model.ipynb: &in_git {cache: false, persist: true}
      - figures/fig01_road_and_costs.png: *in_git
      - figures/fig01_road_and_costs.pdf: *in_git
      - figures/fig02_capacity_levels.png: *in_git
      - figures/fig02_capacity_levels.pdf: *in_git
      - figures/fig03_equilibrium_types.png: *in_git
      - figures/fig03_equilibrium_types.pdf: *in_git

  selection:
    cmd: python -m pipeline.run selection
    deps: *lecture
    params: [road, selection]
    outs:
      - notebooks/02_station_selection.ipynb: *in_git
      - figures/fig33_split_and_demand.png: *in_git
      - figures/fig33_split_and_demand.pdf: *in_git

  selection_full_full:
    cmd: python -m pipeline.run selection_full_full
    deps: &run_of_lecture_2 [
      notebooks/02_station_selection.ipynb, pipeline, requirements.txt, chargelib/__init__.py,
      chargelib/__init__.pyi, chargelib/duopoly, chargelib/equilibrium.py, chargelib/model,
      chargelib/results.py, chargelib/runtime, chargelib/files/__init__.py,
      chargelib/files/atomic.py, chargelib/files/market_tables.py, chargelib/files/markets.py,
      chargelib/files/tables/__init__.py, chargelib/files/tables/text.py,
      chargelib/paper/__init__.py, chargelib/paper/__init__.pyi, chargelib/paper/settings.py,
      chargelib/plots/__init__.py, chargelib/plots/__init__.pyi, chargelib/plots/style.py,
      chargelib/plots/line.py, chargelib/plots/pricing.py, chargelib/plots/selection.py,
      chargelib/plots/dssa.py
    ]
    params: [road, selection, selection_full_full]
    outs:
      - notebooks/runs/02_station_selection_full_full.ipynb: *in_git
      - figures/fig04_indifference_point_full_full.png: *in_git
      - figures/fig04_indifference_point_full_full.pdf: *in_git
      - figures/fig04_indifference_point_full_full.csv: *in_git
      - figures/fig05_mixing_probability_full_full.png: *in_git
      - figures/fig05_mixing_probability_full_full.pdf: *in_git
      - figures/fig05_mixing_probability_full_full.csv: *in_git
    metrics: [metrics/selection_full_full.json: *in_git]

  selection_high_high:
    cmd: python -m pipeline.run selection_high_high
    deps: *run_of_lecture_2
    params: [road, selection, selection_high_high]
    outs:
      - notebooks/runs/02_station_selection_high_high.ipynb: *in_git
      - figures/fig06_indifference_point_high_high.png: *in_git
      - figures/fig06_indifference_point_high_high.pdf: *in_git
      - figures/fig06_indifference_point_high_high.csv: *in_git
      - figures/fig07_mixing_probability_high_high.png: *in_git
      - figures/fig07_mixing_probability_high_high.pdf: *in_git
      - figures/fig07_mixing_probability_high_high.csv: *in_git
    metrics: [metrics/selection_high_high.json: *in_git]

  selection_middle_middle:
    cmd: python -m pipeline.run selection_middle_middle
    deps: *run_of_lecture_2
    params: [road, selection, selection_middle_middle]
    outs:
      - notebooks/runs/02_station_selection_middle_middle.ipynb: *in_git
      - figures/fig08_indifference_point_middle_middle.png: *in_git
      - figures/fig08_indifference_point_middle_middle.pdf: *in_git
      - figures/fig08_indifference_point_middle_middle.csv: *in_git
    metrics: [metrics/selection_middle_middle.json: *in_git]

  selection_high_low:
    cmd: python -m pipeline.run selection_high_low
    deps: *run_of_lecture_2
    params: [road, selection, selection_high_low]
    outs:
      - notebooks/runs/02_station_selection_high_low.ipynb: *in_git
      - figures/fig09_mixing_probability_high_low.png: *in_git
      - figures/fig09_mixing_probability_high_low.pdf: *in_git
      - figures/fig09_mixing_probability_high_low.csv: *in_git
    metrics: [metrics/selection_high_low.json: *in_git]

  pricing:
    cmd: python -m pipeline.run pricing
    deps: *lecture
    params: [road, pricing]
    outs:
      - notebooks/03_pricing.ipynb: *in_git

  pricing_baseline:
    cmd: python -m pipeline.run pricing_baseline
    deps: &run_of_lecture_3 [
      notebooks/03_pricing.ipynb, pipeline, requirements.txt, chargelib/__init__.py,
      chargelib/__init__.pyi, chargelib/duopoly, chargelib/equilibrium.py, chargelib/model,
      chargelib/results.py, chargelib/runtime, chargelib/files/__init__.py,
      chargelib/files/atomic.py, chargelib/files/market_tables.py, chargelib/files/markets.py,
      chargelib/files/tables/__init__.py, chargelib/files/tables/text.py,
      chargelib/paper/__init__.py, chargelib/paper/__init__.pyi, chargelib/paper/settings.py,
      chargelib/plots/__init__.py, chargelib/plots/__init__.pyi, chargelib/plots/style.py,
      chargelib/plots/line.py, chargelib/plots/pricing.py, chargelib/plots/selection.py,
      chargelib/plots/dssa.py
    ]
    params: [road, pricing, pricing_baseline]
    outs:
      - notebooks/runs/03_pricing_baseline.ipynb: *in_git
      - figures/fig10_best_price_offsets.png: *in_git
      - figures/fig10_best_price_offsets.pdf: *in_git
      - figures/fig10_best_price_offsets.csv: *in_git
      - figures/fig11_best_responses_baseline.png: *in_git
      - figures/fig11_best_responses_baseline.pdf: *in_git
      - figures/fig11_best_responses_baseline.csv: *in_git
    metrics: [metrics/pricing_baseline.json: *in_git]

  pricing_low_cap:
    cmd: python -m pipeline.run pricing_low_cap
    deps: *run_of_lecture_3
    params: [road, pricing, pricing_low_cap]
    outs:
      - notebooks/runs/03_pricing_low_cap.ipynb: *in_git
      - figures/fig12_best_responses_low_cap.png: *in_git
      - figures/fig12_best_responses_low_cap.pdf: *in_git
      - figures/fig12_best_responses_low_cap.csv: *in_git
    metrics: [metrics/pricing_low_cap.json: *in_git]

  pricing_far_station:
    cmd: python -m pipeline.run pricing_far_station
    deps: *run_of_lecture_3
    params: [road, pricing, pricing_far_station]
    outs:
      - notebooks/runs/03_pricing_far_station.ipynb: *in_git
      - figures/fig13_best_responses_far_station.png: *in_git
      - figures/fig13_best_responses_far_station.pdf: *in_git
      - figures/fig13_best_responses_far_station.csv: *in_git
    metrics: [metrics/pricing_far_station.json: *in_git]

  dssa:
    cmd: python -m pipeline.run dssa
    deps: *lecture
    params: [road, pricing, dssa, dssa_start]
    outs:
      - notebooks/04_dssa.ipynb: *in_git

  dssa_baseline:
    cmd: python -m pipeline.run dssa_baseline
    deps: &run_of_lecture_4 [
      notebooks/04_dssa.ipynb, pipeline, requirements.txt, chargelib/__init__.py,
      chargelib/__init__.pyi, chargelib/duopoly, chargelib/equilibrium.py, chargelib/model,
      chargelib/results.py, chargelib/runtime, chargelib/files/__init__.py,
      chargelib/files/atomic.py, chargelib/files/market_tables.py, chargelib/files/markets.py,
      chargelib/files/tables/__init__.py, chargelib/files/tables/text.py,
      chargelib/paper/__init__.py, chargelib/paper/__init__.pyi, chargelib/paper/settings.py,
      chargelib/plots/__init__.py, chargelib/plots/__init__.pyi, chargelib/plots/style.py,
      chargelib/plots/line.py, chargelib/plots/pricing.py, chargelib/plots/selection.py,
      chargelib/plots/dssa.py
    ]
    params: [road, pricing, pricing_baseline, dssa, dssa_start]
    outs:
      - notebooks/runs/04_dssa_baseline.ipynb: *in_git
      - figures/fig14_dssa_iterations_baseline.png: *in_git
      - figures/fig14_dssa_iterations_baseline.pdf: *in_git
      - figures/fig14_dssa_iterations_baseline.csv: *in_git
      - figures/fig21_dssa_mapping.png: *in_git
      - figures/fig21_dssa_mapping.pdf: *in_git
    metrics: [metrics/dssa_baseline.json: *in_git]

  dssa_low_cap:
    cmd: python -m pipeline.run dssa_low_cap
    deps: *run_of_lecture_4
    params: [road, pricing, pricing_low_cap, dssa, dssa_start]
    outs:
      - notebooks/runs/04_dssa_low_cap.ipynb: *in_git
      - figures/fig15_dssa_iterations_low_cap.png: *in_git
      - figures/fig15_dssa_iterations_low_cap.pdf: *in_git
      - figures/fig15_dssa_iterations_low_cap.csv: *in_git
    metrics: [metrics/dssa_low_cap.json: *in_git]

  dssa_far_station:
    cmd: python -m pipeline.run dssa_far_station
    deps: *run_of_lecture_4
    params: [road, pricing, pricing_far_station, dssa, dssa_start]
    outs:
      - notebooks/runs/04_dssa_far_station.ipynb: *in_git
      - figures/fig16_dssa_iterations_far_station.png: *in_git
      - figures/fig16_dssa_iterations_far_station.pdf: *in_git
      - figures/fig16_dssa_iterations_far_station.csv: *in_git
    metrics: [metrics/dssa_far_station.json: *in_git]

  report:
    cmd: python -m pipeline.run report
    deps: [
      pipeline, requirements.txt, chargelib/__init__.py, chargelib/__init__.pyi, chargelib/duopoly,
      chargelib/equilibrium.py, chargelib/model, chargelib/results.py, chargelib/runtime,
      chargelib/files/__init__.py, chargelib/files/atomic.py, chargelib/files/market_tables.py,
      chargelib/files/markets.py, chargelib/files/tables/__init__.py,
      chargelib/files/tables/text.py, chargelib/paper, chargelib/plots/__init__.py,
      chargelib/plots/__init__.pyi, chargelib/plots/style.py, chargelib/plots/beyond.py,
      chargelib/plots/dashboard.py, chargelib/plots/line.py, chargelib/plots/pricing.py,
      chargelib/plots/tables.py, chargelib/studies/__init__.py, chargelib/studies/__init__.pyi,
      chargelib/studies/duopoly, chargelib/studies/checkpoint.py, chargelib/studies/simulation.py,
      chargelib/studies/sweeps.py, chargelib/studies/workers.py, chargelib/network,
      chargelib/traffic
    ]
    params: [report, dssa]
    outs:
      - notebooks/05_replication_report.ipynb: *in_git
    metrics: [metrics/report.json: *in_git]

  existence:
    cmd: python -m pipeline.run existence
    deps: &duopoly [
      pipeline, requirements.txt, chargelib/__init__.py, chargelib/__init__.pyi, chargelib/duopoly,
      chargelib/equilibrium.py, chargelib/model, chargelib/results.py, chargelib/runtime,
      chargelib/files/__init__.py, chargelib/files/atomic.py, chargelib/files/market_tables.py,
      chargelib/files/markets.py, chargelib/files/tables/__init__.py,
      chargelib/files/tables/text.py, chargelib/paper, chargelib/plots/__init__.py,
      chargelib/plots/__init__.pyi, chargelib/plots/style.py, chargelib/plots/beyond.py,
      chargelib/plots/dashboard.py, chargelib/plots/line.py, chargelib/plots/pricing.py,
      chargelib/plots/tables.py, chargelib/studies/__init__.py, chargelib/studies/__init__.pyi,
      chargelib/studies/duopoly, chargelib/studies/checkpoint.py, chargelib/studies/simulation.py,
      chargelib/studies/sweeps.py, chargelib/studies/workers.py
    ]
    params: [existence]
    outs:
      - notebooks/06_existence.ipynb: *in_git
      - figures/fig46_least_distance.png: *in_git
      - figures/fig46_least_distance.pdf: *in_git
      - figures/fig22_existence_map.png: *in_git
      - figures/fig22_existence_map.pdf: *in_git
      - figures/fig23_best_response_cycle.png: *in_git
      - figures/fig23_best_response_cycle.pdf: *in_git
      - figures/fig24_mixed_prices.png: *in_git
      - figures/fig24_mixed_prices.pdf: *in_git

  wait_formula:
    cmd: python -m pipeline.run wait_formula
    deps: *duopoly
    params: [wait_formula]
    outs:
      - notebooks/07_wait_formula.ipynb: *in_git
      - figures/fig25_wait_formula_error.png: *in_git
      - figures/fig25_wait_formula_error.pdf: *in_git

  welfare:
    cmd: python -m pipeline.run welfare
    deps: *duopoly
    params: [welfare]
    outs:
      - notebooks/08_welfare.ipynb: *in_git
      - figures/fig26_who_gains.png: *in_git
      - figures/fig26_who_gains.pdf: *in_git
      - figures/fig27_location_premium.png: *in_git
      - figures/fig27_location_premium.pdf: *in_git

  explorer:
    cmd: python -m pipeline.run explorer
    deps: *duopoly
    outs:
      - notebooks/09_explorer.ipynb: *in_git

  many_stations:
    cmd: python -m pipeline.run many_stations
    deps: &any_market [
      pipeline, requirements.txt, chargelib/__init__.py, chargelib/__init__.pyi, chargelib/duopoly,
      chargelib/equilibrium.py, chargelib/model, chargelib/results.py, chargelib/runtime,
      chargelib/files/__init__.py, chargelib/files/atomic.py, chargelib/files/graphml.py,
      chargelib/files/market_tables.py, chargelib/files/markets.py, chargelib/files/outlines.py,
      chargelib/files/roads.py, chargelib/logs, chargelib/auditing, chargelib/files/tables,
      chargelib/files/tntp.py, chargelib/files/use.py, chargelib/files/registers/__init__.py,
      chargelib/files/registers/cells.py, chargelib/files/registers/sites.py,
      chargelib/files/use_by_columns.py, chargelib/files/energy_prices.py,
      chargelib/files/own_costs.py, chargelib/files/station_table.py,
      chargelib/files/registers/layout.py, chargelib/files/registers/positions.py,
      chargelib/files/registers/prices.py, chargelib/files/registers/reading.py,
      chargelib/files/registers/words.py, chargelib/estimation, chargelib/network,
      chargelib/observed.py, chargelib/plots, chargelib/studies, chargelib/traffic,
      chargelib/what_if.py, chargelib/paper/__init__.py, chargelib/paper/__init__.pyi,
      chargelib/paper/settings.py
    ]
    params: [many_stations]
    outs:
      - notebooks/10_many_stations.ipynb: *in_git
      - figures/fig17_two_indifference_points.png: *in_git
      - figures/fig17_two_indifference_points.pdf: *in_git
      - figures/fig18_shared_stretch.png: *in_git
      - figures/fig18_shared_stretch.pdf: *in_git
      - figures/fig19_indifference_line.png: *in_git
      - figures/fig19_indifference_line.pdf: *in_git
      - figures/fig20_indifference_curve.png: *in_git
      - figures/fig20_indifference_curve.pdf: *in_git

  corridor:
    cmd: python -m pipeline.run corridor
    deps: *any_market
    params: [corridor]
    outs:
      - notebooks/11_corridor.ipynb: *in_git
      - figures/fig28_corridor_entry.png: *in_git
      - figures/fig28_corridor_entry.pdf: *in_git
      - figures/fig29_corridor_shares.png: *in_git
      - figures/fig29_corridor_shares.pdf: *in_git

  town:
    cmd: python -m pipeline.run town
    deps: &town [
      markets/town, pipeline, requirements.txt, chargelib/__init__.py, chargelib/__init__.pyi,
      chargelib/duopoly, chargelib/equilibrium.py, chargelib/model, chargelib/results.py,
      chargelib/runtime, chargelib/files/__init__.py, chargelib/files/atomic.py,
      chargelib/files/graphml.py, chargelib/files/market_tables.py, chargelib/files/markets.py,
      chargelib/files/outlines.py, chargelib/files/roads.py, chargelib/logs, chargelib/auditing,
      chargelib/files/tables, chargelib/files/tntp.py, chargelib/files/use.py,
      chargelib/files/registers/__init__.py, chargelib/files/registers/cells.py,
      chargelib/files/registers/sites.py, chargelib/files/use_by_columns.py,
      chargelib/files/energy_prices.py, chargelib/files/own_costs.py,
      chargelib/files/station_table.py, chargelib/files/registers/layout.py,
      chargelib/files/registers/positions.py, chargelib/files/registers/prices.py,
      chargelib/files/registers/reading.py, chargelib/files/registers/words.py,
      chargelib/estimation, chargelib/network, chargelib/observed.py, chargelib/plots,
      chargelib/studies, chargelib/traffic, chargelib/what_if.py, chargelib/paper/__init__.py,
      chargelib/paper/__init__.pyi, chargelib/paper/settings.py
    ]
    outs:
      - notebooks/12_town.ipynb: *in_git
      - figures/fig30_town.png: *in_git
      - figures/fig30_town.pdf: *in_git

  your_market:
    wdir: notebooks  # so that DVC finds stations_file where the notebook does
    cmd: cd .. && python -m pipeline.run your_market
    deps: [
      "${your_market.stations_file}", ../markets, ../pipeline, ../requirements.txt,
      ../chargelib/__init__.py, ../chargelib/__init__.pyi, ../chargelib/duopoly,
      ../chargelib/equilibrium.py, ../chargelib/model, ../chargelib/results.py,
      ../chargelib/runtime, ../chargelib/files, ../chargelib/logs, ../chargelib/auditing,
      ../chargelib/estimation, ../chargelib/network, ../chargelib/observed.py, ../chargelib/plots,
      ../chargelib/studies, ../chargelib/traffic, ../chargelib/what_if.py,
      ../chargelib/paper/__init__.py, ../chargelib/paper/__init__.pyi,
      ../chargelib/paper/settings.py
    ]
    params: [../params.yaml: [your_market]]
    outs:
      - 13_your_market.ipynb: *in_git
      - ../figures/fig31_your_market_map.png: *in_git
      - ../figures/fig31_your_market_map.pdf: *in_git
      - ../figures/fig32_your_market_what_if.png: *in_git
      - ../figures/fig32_your_market_what_if.pdf: *in_git

  fit:
    cmd: python -m pipeline.run fit
    deps: *any_market
    outs:
      - notebooks/14_fit.ipynb: *in_git
      - figures/fig34_predicted_use.png: *in_git
      - figures/fig34_predicted_use.pdf: *in_git

  traffic:
    cmd: python -m pipeline.run traffic
    deps: *town
    outs:
      - notebooks/15_traffic.ipynb: *in_git
      - figures/fig35_traffic.png: *in_git
      - figures/fig35_traffic.pdf: *in_git

  day:
    cmd: python -m pipeline.run day
    deps: *town
    outs:
      - notebooks/16_a_day.ipynb: *in_git
      - figures/fig36_prices_by_period.png: *in_git
      - figures/fig36_prices_by_period.pdf: *in_git

  building:
    cmd: python -m pipeline.run building
    deps: [
      markets/town, markets/example, pipeline, requirements.txt, chargelib/__init__.py,
      chargelib/__init__.pyi, chargelib/duopoly, chargelib/equilibrium.py, chargelib/model,
      chargelib/results.py, chargelib/runtime, chargelib/files, chargelib/logs, chargelib/auditing,
      chargelib/estimation, chargelib/network, chargelib/observed.py, chargelib/plots,
      chargelib/studies, chargelib/traffic, chargelib/what_if.py, chargelib/paper/__init__.py,
      chargelib/paper/__init__.pyi, chargelib/paper/settings.py
    ]
    outs:
      - notebooks/17_where_to_build.ipynb: *in_git
      - figures/fig37_pull_to_the_middle.png: *in_git
      - figures/fig37_pull_to_the_middle.pdf: *in_git
      - figures/fig38_town_plans.png: *in_git
      - figures/fig38_town_plans.pdf: *in_git

  kinds:
    cmd: python -m pipeline.run kinds
    deps: *town
    outs:
      - notebooks/18_who_pays_what.ipynb: *in_git
      - figures/fig39_posted_price.png: *in_git
      - figures/fig39_posted_price.pdf: *in_git
      - figures/fig40_subscription.png: *in_git
      - figures/fig40_subscription.pdf: *in_git

  your_price:
    cmd: python -m pipeline.run your_price
    deps: &operators_files [
      markets/example, pipeline, requirements.txt, chargelib/__init__.py, chargelib/__init__.pyi,
      chargelib/report, chargelib/duopoly, chargelib/equilibrium.py, chargelib/model,
      chargelib/results.py, chargelib/runtime, chargelib/files, chargelib/logs, chargelib/auditing,
      chargelib/estimation, chargelib/network, chargelib/observed.py, chargelib/plots,
      chargelib/studies, chargelib/traffic, chargelib/what_if.py, chargelib/paper/__init__.py,
      chargelib/paper/__init__.pyi, chargelib/paper/settings.py
    ]
    outs:
      - notebooks/19_your_price.ipynb: *in_git
      - figures/fig41_price_gain.png: *in_git
      - figures/fig41_price_gain.pdf: *in_git
      - figures/fig42_own_sites.png: *in_git
      - figures/fig42_own_sites.pdf: *in_git

  learning:
    cmd: python -m pipeline.run learning
    deps: &learners [
      pipeline, requirements.txt, chargelib/__init__.py, chargelib/__init__.pyi, chargelib/duopoly,
      chargelib/equilibrium.py, chargelib/model, chargelib/results.py, chargelib/runtime,
      chargelib/files/__init__.py, chargelib/files/atomic.py, chargelib/files/graphml.py,
      chargelib/files/market_tables.py, chargelib/files/markets.py, chargelib/files/outlines.py,
      chargelib/files/roads.py, chargelib/logs, chargelib/auditing, chargelib/files/tables,
      chargelib/files/tntp.py, chargelib/files/use.py, chargelib/files/registers/__init__.py,
      chargelib/files/registers/cells.py, chargelib/files/registers/sites.py,
      chargelib/files/use_by_columns.py, chargelib/files/energy_prices.py,
      chargelib/files/own_costs.py, chargelib/files/station_table.py,
      chargelib/files/registers/layout.py, chargelib/files/registers/positions.py,
      chargelib/files/registers/prices.py, chargelib/files/registers/reading.py,
      chargelib/files/registers/words.py, chargelib/estimation, chargelib/network,
      chargelib/observed.py, chargelib/plots, chargelib/studies, chargelib/traffic,
      chargelib/what_if.py, chargelib/paper/__init__.py, chargelib/paper/__init__.pyi,
      chargelib/paper/settings.py, chargelib/learning, chargelib/live
    ]
    outs:
      - notebooks/20_learning_to_price.ipynb: *in_git
      - figures/fig43_one_cut.png: *in_git
      - figures/fig43_one_cut.pdf: *in_git
      - figures/fig44_learners_and_lots.png: *in_git
      - figures/fig44_learners_and_lots.pdf: *in_git

  queues_in_view:
    cmd: python -m pipeline.run queues_in_view
    deps: *learners
    outs:
      - notebooks/21_queues_in_view.ipynb: *in_git
      - figures/fig45_live_prices.png: *in_git
      - figures/fig45_live_prices.pdf: *in_git

  audit:
    cmd: python -m pipeline.run audit
    deps: *operators_files
    outs:
      - notebooks/22_did_it_pay.ipynb: *in_git
      - figures/fig47_event_study.png: *in_git
      - figures/fig47_event_study.pdf: *in_git

# The figures that `dvc plots diff` shows side by side.
plots:
  - figures/fig04_indifference_point_full_full.png
  - figures/fig05_mixing_probability_full_full.png
  - figures/fig06_indifference_point_high_high.png
  - figures/fig07_mixing_probability_high_high.png
  - figures/fig08_indifference_point_middle_middle.png
  - figures/fig09_mixing_probability_high_low.png
  - figures/fig10_best_price_offsets.png
  - figures/fig11_best_responses_baseline.png
  - figures/fig12_best_responses_low_cap.png
  - figures/fig13_best_responses_far_station.png
  - figures/fig14_dssa_iterations_baseline.png
  - figures/fig15_dssa_iterations_low_cap.png
  - figures/fig16_dssa_iterations_far_station.png
