"""Files that commit 3519519 wrote. They are never edited: every later release must open them."""
