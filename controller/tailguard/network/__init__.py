"""The network file: its schema, checks and addressing, and each node's configuration."""
