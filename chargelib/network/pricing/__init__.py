"""Stage I: prices that meet every operator's first-order conditions.

May import `choice`, but never `verification`, which must stay a separate check.
"""
