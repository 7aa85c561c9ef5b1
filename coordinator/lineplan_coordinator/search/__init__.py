"""The product-line search, on top of the coordination loop."""
