"""What a market is: stations, demand, prices, eq. (1), errors, and the plain outcome that every
solver returns. Its folders hold geography, the rule for appeal, and the checking of input.

May import `runtime`. Nothing here reads a file or solves a game.
"""
