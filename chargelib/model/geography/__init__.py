"""Where things are: places, roads, joining the one to the other, and spreading demand."""
