"""What runs in a lab's nodes and beside them."""
