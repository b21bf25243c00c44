"""From stations, prices and observed use to a market, with every assumption stated.

May import the front door, `logs`, `files`, `network` and `model`, but not `studies`.
"""
