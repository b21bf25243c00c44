"""What the paper lacks for its own game: every pure equilibrium, mixed prices, and the regret.

May import `duopoly`, `model` and `runtime`.
"""
