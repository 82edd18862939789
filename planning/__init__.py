"""Laying out a site on paper, and the drawings and records that prove it once it is built."""
