"""Manufacturing: machine purchases and machine time."""
