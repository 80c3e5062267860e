"""The method of BPA's BP-14 Generation Inputs Study, whose section numbers are cited throughout.

`sizing/` sizes balancing reserve from measured data, and forecasts the operating reserve obligation. Those are
statistics, so they use floats. `rates` turns costs and quantities into rates, in exact arithmetic.
"""
