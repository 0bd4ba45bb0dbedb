"""The difference and the ratio of any two installed models, under their names."""

import vrbench as vb

difference = vb.difference
ratio = vb.ratio
