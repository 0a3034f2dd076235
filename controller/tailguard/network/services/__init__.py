"""Building each kind of service from the file, and checking that it can work."""
