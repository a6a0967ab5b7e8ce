"""From cells and requirements to a checked plan."""
