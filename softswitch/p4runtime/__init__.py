"""The P4Runtime server. Where the specification and BMv2 differ, it answers as BMv2 does."""
