"""The forwarding state that protocols ask for, and its mapping to the pipeline's tables."""
