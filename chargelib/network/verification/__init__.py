"""The independent search for what an operator could gain by changing its prices alone.

May import `choice`, but never `pricing`, whose answers it checks.
"""
