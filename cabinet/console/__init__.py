"""The console: a read-only web page, the status and the metrics, in a process of its own."""
