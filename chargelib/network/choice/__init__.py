"""Stage II: where drivers go at given prices.

A `*_drivers.py` file per method; the rest serve them.

May import the network's queues, game and travel, but neither `pricing` nor `verification`.
"""
