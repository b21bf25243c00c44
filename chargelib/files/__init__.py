"""Reading and writing users' files: markets, roads, registers, logs and results.

May import `model` alone. Nothing here knows how a market is solved.
"""
