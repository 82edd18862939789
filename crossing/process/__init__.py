"""The life of a supervised process: its assignment, its retries and its end."""
