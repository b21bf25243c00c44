"""Reading users' files. Nothing here knows how a market is solved."""
