"""Mininet's nodes: a shell that holds a network namespace and a mount namespace."""

from mininet.node import Host


class ShellNode(Host):  # type: ignore[misc]
    @classmethod
    def setup(cls) -> None:
        """Mininet would insist on ifconfig here, which the lab never runs."""
