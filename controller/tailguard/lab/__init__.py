"""The lab: a network of switches, controllers and hosts in Mininet, on this machine.

`lifecycle.running_lab` starts one for the length of a `with` block; `client.Lab` acts on one.
"""
