"""Any stations anywhere, and operators who own several. May import `model` and `runtime`.

Read it from the bottom up, with docs/network-method.md beside it:

game               the market as arrays, and what a *toll* is
travel, reach      what it costs each point to reach each station
choice/            Stage II: where drivers go at given tolls
traffic/           the same on congested roads
pricing/           Stage I: tolls that meet the first-order conditions
verification/      searches for an operator that would gain by other tolls
method_choice      which of those methods serves a market
best_reply_rounds  what to try if an operator gains; kinks, where equilibria are many
solver             the way in, for `select` and `solve`
at_given_prices    slopes and best replies at prices that are given; backwards, for calibration
"""
