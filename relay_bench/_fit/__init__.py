"""From a log of packets to a network with bursty links."""
