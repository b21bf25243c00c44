"""The model run backwards: costs from prices, and appeal from use. `from_market` is the way in."""
