"""Any stations anywhere, and operators who own several.

May import `traffic`, `model` and `runtime`. Read it in this order, with docs/network-method.md
beside it, whose table of terms defines *toll*, *draw*, *stiffness*, *value* and *alternative*:

queues             what a busy station costs a driver
timing             how the periods of a day share their drivers
game               the market as arrays
travel, reach      what it costs each point to reach each station
choice/            Stage II: where drivers go at given tolls
pricing/           Stage I: tolls that meet the first-order conditions
verification/      searches for an operator that would gain by other tolls
method_choice      which of those methods serves a market
best_reply_rounds  what to try if an operator gains
kinks              where equilibria are many
solver             the way in, for `select` and `solve`
at_given_prices    slopes, best replies and catchments at prices that are given
backwards/         costs from prices, and demand and appeal from use
"""
