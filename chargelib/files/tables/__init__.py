"""From bytes to a table: text, cells, numbers, dates, and the roles of columns.

May import `model`. It knows no particular register or log.
"""
