"""The names under which a state keeps what describes its modes, and what carries colour."""

OF_MODES = "modes/"
"""Entries of a state's `memory`, `arrays` and `kept` whose names start with this go with the modes."""
LOG_SCALE = f"{OF_MODES}log_scale"
"""The entry of `State.memory` with the logarithm of what each mode has been divided by."""
TWISTS = f"{OF_MODES}twists"
"""That with the phases which complex modes gain across the box."""
EVOLVED = f"{OF_MODES}evolved"
"""Present if the modes have come from the file of a run that took steps without second-order fields."""
OF_INTEGRALS = "integrals/"
OF_THE_PAST = (OF_INTEGRALS, "statistical/", f"{OF_MODES}statistical/")
"""Entries that start so describe how U and E came to be, and are void once those are replaced."""
COVARIANT = "/covariant"
"""Fields in `State.kept` whose names end in this follow gauge transformations.

Colour vectors do so as E, links as U, and a group element W on the sites becomes V W.
"""
