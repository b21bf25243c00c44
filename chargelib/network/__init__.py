"""Any stations anywhere, and operators who own several.

`choice` is Stage II, `pricing` is Stage I, and `verification` checks the prices. Below them lie
game, travel and reach; above them, methods picks among them and solver is the way in.
May import `model` and `runtime`.

Everything here is in the drivers' unit of cost: a *toll* is a price times k_p·d, less the
station's appeal, and its *cost* is its toll plus k_q times its wait.
docs/network-method.md explains the methods.
"""
