"""Two policies for one inventory."""

import vrbench as vb
from vrbench_models.inventory.periodic_review import Inventory

two_inventories = vb.difference(Inventory(), Inventory(reorder=12), name="two-inventories")
two_inventories.__doc__ = """The gap in mean cost between two policies for an (s, S) inventory.

It is the difference of two settings of `inventory`; `a` and `b` choose others.
"""
