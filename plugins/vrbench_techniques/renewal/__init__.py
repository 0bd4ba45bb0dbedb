"""Brown, Solomon and Stephens's estimators of the renewal function."""
