"""Several sources that contend for the relays."""
