"""The safety figures of one site, from its site file and a file of assumptions."""
