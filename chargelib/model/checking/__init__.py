"""Turning a user's values into checked fields and tables."""
