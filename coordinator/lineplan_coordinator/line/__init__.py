"""The product-line problem: its departments, its links by name, and exact plans."""
