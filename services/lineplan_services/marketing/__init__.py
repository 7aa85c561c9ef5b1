"""Marketing: demand, prices and targets."""
