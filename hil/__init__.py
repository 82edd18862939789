"""Device emulators, and the bench that runs the real processes against them."""
