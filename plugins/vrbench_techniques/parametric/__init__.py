"""Estimators that run a model along a parameter: derivatives and minimisers."""
