"""Engineering: the design and routing of each product."""
