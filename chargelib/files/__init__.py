"""Reading and writing users' files: markets, roads, registers, tables and results.

May import `model` alone. Nothing here knows how a market is solved.
"""
