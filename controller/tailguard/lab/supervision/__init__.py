"""The process that owns a lab, what it builds, and how clients speak to it."""
