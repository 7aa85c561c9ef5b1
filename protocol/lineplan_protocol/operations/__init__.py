"""One request type and one reply type for each operation. `protocol/OPERATIONS.md` is made from them."""
