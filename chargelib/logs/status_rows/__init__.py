"""Files of ports' states over time, as a row for each port and moment.

Read it in this order:

states     the words for free, busy and out of order
documents  OCPI's and DATEX II's nested JSON, as flat records
rows       one file, as ids, states and times
ports      which port of the register those ids mean, with its plugs joined
"""
