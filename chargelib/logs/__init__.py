"""From logs of sessions and of ports' states to demand. Nothing here estimates a model.

May import `files`, `results` and `model`. `session_rows` and `status_rows` read the files.
"""
