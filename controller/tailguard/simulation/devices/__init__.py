"""What stands in for a lab's switches, links, controllers' hosts and tick source."""
