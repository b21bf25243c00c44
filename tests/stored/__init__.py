"""Files that commit 3519519 wrote, and 09333bc for `appeal`.

They are never edited: every later release must open them.
"""
