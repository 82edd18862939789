"""Signal processing of one frame: conditioning, spectra, CFAR and angles. It knows no zone and no baseline."""
