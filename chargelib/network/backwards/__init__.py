"""The model run backwards: `from_market` serves calibration, and `predictor` the fit."""
