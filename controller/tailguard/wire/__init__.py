"""Bytes to frozen messages and back: BFD, LDP, RSVP and BGP."""
