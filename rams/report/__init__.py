"""The safety report of one site, as one HTML file."""
