"""What every lineplan process shares: messages, their encoding, sockets and keys."""
