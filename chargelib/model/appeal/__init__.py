"""What a visit is worth beyond price, wait and distance: the rule, and applying it."""
