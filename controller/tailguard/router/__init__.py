"""One router: its protocols wired to a clock, sockets and a switch."""
