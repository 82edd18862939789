"""The shared vocabulary: site file, geometry, recordings, verdicts and their link."""
