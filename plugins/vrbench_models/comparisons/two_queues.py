"""Two servers for one stream of customers."""

import vrbench as vb
from vrbench_models.queues.mm1 import MM1

two_queues = vb.difference(MM1(), MM1(service=1.1), name="two-queues")
two_queues.__doc__ = """The mean wait that a server a tenth faster saves in an M/M/1 queue.

It is the difference of two settings of `mm1`; `a` and `b` choose others.
"""
