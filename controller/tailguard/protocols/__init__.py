"""The protocols as state machines. None reads a clock or a socket."""
