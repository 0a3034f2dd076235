"""What the PTF tests share: the router under test, its packets and its BFD neighbour."""
