"""From stations, session logs and observed use to a market, with every assumption stated.

May import the front door, `files`, `network` and `model`, but not `studies`.
"""
