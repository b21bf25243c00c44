"""Did a price change pay? Difference-in-differences on the ledger, without any demand model.

May import `logs`, `files` and `model`, and nothing of `estimation`, which it checks.

steps       the changes of single prices: detected, or from the user's tariff history
comparison  for one change: which weeks, sites and channels can be compared
estimators  its effect and interval, with sites or with channels as the control
result      `audit`, and what it returns
"""
