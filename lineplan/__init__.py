"""Which products to offer, at what prices, designed how, on which machines."""
