"""The drivers of each make of radar, their USB transport, and how a driver is found."""
