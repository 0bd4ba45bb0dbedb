"""Inventory systems."""
