"""Control variates: regression on side outputs of known mean."""
