"""Formulas that are declared once, and then calculated, printed and explained from that declaration.

`terms` is the arithmetic, `conditions` the tests, and `named` the inputs and quantities that they refer to.
`workings` evaluates them on frames, and `lacking` traces an empty value to the inputs that are missing.
"""
