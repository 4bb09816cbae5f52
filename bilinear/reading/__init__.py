"""From a meter's file to readings: `tables` finds the cells, `meanings` says what they are, and
`layouts` knows the makers.
"""
