"""The event recorder: a hash-chained log, and the raw frames of each closure."""
