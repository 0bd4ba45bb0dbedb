"""Estimators of long-run averages."""
