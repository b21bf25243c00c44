"""Any stations anywhere, and operators who own several.

Everything here is in the drivers' unit of cost: a *toll* is a price times k_p·d, and a station's
*cost* is its toll plus k_q times its wait. docs/network-method.md explains the methods.
"""
