"""Lists of stations as they are published, and how their rows become sites.

May import `files.tables` and `model`.
"""
