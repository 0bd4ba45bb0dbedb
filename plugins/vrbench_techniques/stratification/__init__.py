"""Spreading the sample evenly over the inputs, or over known strata."""
