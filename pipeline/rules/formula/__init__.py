"""Formulas that are declared once, and then calculated, printed and explained from that declaration.

`terms` is the arithmetic and its tests, `named` the inputs and quantities that they refer to, and `across`
the values that come from other rows. `workings` evaluates them on the rows of a `level`, and `lacking`
traces an empty value to its cause.
"""
