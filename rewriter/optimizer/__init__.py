"""The cost-based optimiser: statistics, cardinality estimates, join ordering and top-k ranges.

It only chooses among equivalent plans, so a wrong estimate costs time but never changes an answer.
"""
