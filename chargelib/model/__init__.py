"""What a market is: stations, demand, places, roads, prices, eq. (1), errors, and the plain
outcome that every solver returns.

May import `runtime`. Nothing here reads a file or solves a game.
"""
