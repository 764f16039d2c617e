"""What the slots of all kinds of network are made of. Start at `slot`. May import `support`."""
