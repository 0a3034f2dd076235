"""The `tailguard` command."""
