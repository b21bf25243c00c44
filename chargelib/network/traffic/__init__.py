"""Congested roads: Wardrop's equilibrium of routes, and Stage II together with it.

May import `choice`, but neither `pricing` nor `verification`.
"""
