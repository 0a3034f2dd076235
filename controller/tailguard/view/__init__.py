"""The web page: episodes recorded in a simulation or a lab, served or written as a report."""
