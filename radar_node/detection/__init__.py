"""From spectra to the state of each cell of the zone."""
