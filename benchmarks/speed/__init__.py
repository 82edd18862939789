"""The signal chain's speed, as ratios within one run. docs/design/speed.md has the method and the figures."""
