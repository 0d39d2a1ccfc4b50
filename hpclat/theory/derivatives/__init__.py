"""The variations of a formula under U -> exp(i s a) U and E -> E + s e, up to the term in s^2.

A formula is run on the series of this package in place of plain values. They have the same methods, and
refuse what has no meaning, so they are also what a user's formula sees.
"""
