"""Any stations anywhere, and operators who own several: a Nash–Bertrand game with queues.

May import `traffic`, `model` and `runtime`. Read it in this order:

queues             what a busy station costs a driver
timing, segments   how the periods of a day share their drivers; drivers who differ
game               the market as arrays
precision          how exactly logit drivers' sums are taken
travel, reach      what it costs each point to reach each station
choice/            Stage II: where drivers go at given prices, by multinomial logit or the cheapest
pricing/           Stage I: prices that meet the first-order conditions
verification/      searches for an operator that would gain by other prices
method_choice      which of those methods serves a market
best_reply_rounds  what to try if an operator gains
kinks              where equilibria are many
solver             the way in, for `select` and `solve`
at_given_prices    slopes, best responses and catchments at prices that are given
inversion/         marginal costs from prices, and demand and appeal from use

Its terms, all by station; docs/network-method.md derives the formulas:

disutility      what the price costs a driver, less the station's appeal
cost            that plus the cost v(r) of its queue, at the arrival rate r
attraction      its drivers per unit of its logit weight exp(−cost/τ)
stiffness       r·v′(r)/τ: how strongly its queue pushes back when more drivers come
value           what one more driver there earns an operator, once all waits have adjusted
alternative     the mean value that its drivers would bring if they chose again
"""
