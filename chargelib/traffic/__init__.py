"""Congested roads: Wardrop's equilibrium of routes. It knows nothing of stations or prices.

May import `model` and `runtime`. docs/traffic.md describes the method.
"""
