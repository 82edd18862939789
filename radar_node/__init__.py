"""One radar's process: front-end driver, signal chain and self-checks."""
