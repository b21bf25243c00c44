"""One page for an operator's manager. The command `chargelib report` is the way in.

It only formats what `studies/advice/` has decided.

money      sums, prices and odds in a manager's words
blocks     the paragraphs, tables and pictures that a part consists of
ground     towns, coasts and borders
pictures   the chart and the map
parts      the advice, its reasons and the list of sites
history    today's sales and past changes, from the billing export
basis      the files and assumptions behind the page
page       those parts as HTML, and the workbook beside it
"""

from chargelib.report.page import Report, prepare
from chargelib.studies.advice.inputs import Request
