"""The parts of the hub: its socket, its workers, and the work that it hands them."""
