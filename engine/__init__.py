"""The mathematics of Lotwise: no database, HTTP, clock, files or global randomness."""
