"""Studies of the paper's two stations: existence, welfare, and the accuracy of eq. (1)."""
