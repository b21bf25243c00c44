# The study's public files. The recipe finds each under its repository's name.
- repository: https://github.com/volzinnovation/woladen.de
  commit: 4b28b485b5a5763e3637e67abc96d6d3ac449272
  paths: [data/chargers_fast.csv]
- repository: https://github.com/volzinnovation/woladen.de
  commit: af4917aa35a364393ec3e1da1d756c59157a31e0
  paths: [site/data/station-occupancy]
- repository: https://github.com/Hemantss578/Berlin-EV-Heatmaps
  commit: 0cce2f5d233b22f5017135f04314b52e297d1ad5
  paths: [datasets/plz_einwohner.csv, datasets/geodata_berlin_plz.csv]
