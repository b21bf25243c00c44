"""One page for an operator's manager. The command `chargelib report` is the way in.

It only formats what `studies/advice/` has decided.

money      sums, prices and odds in a manager's words
pictures   the chart and the map
parts      what the page says, as text, tables and pictures
page       those parts as HTML, and the workbook beside it
"""

from chargelib.report.page import Report, prepare
from chargelib.studies.advice.situation import Request
