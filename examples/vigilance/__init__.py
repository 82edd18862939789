"""A driver's vigilance device after Macii et al. (2014), on the detector's relay boards.

See docs/design/vigilance.md.
"""
