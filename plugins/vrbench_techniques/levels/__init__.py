"""Spending most of the work on cheaper versions of a model: coarser levels, or approximations."""
