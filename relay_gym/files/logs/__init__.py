"""Reads a packet log, which has one row per attempt or per packet, as a series of outcomes for each link.

`log.log_of` shows the steps from top to bottom:

1. `links` tells which link each row is of, and which links make up the relays.
2. `outcomes` tells whether each row got through, and how many failed attempts it stands for.
3. `timing` puts each link's rows into slots, by slot numbers, by times or by `sequences`, and merges repeats.
4. `gaps` adds the losses that have no row.

Before that, `folders` can join one file per link into one table. After it, `scenario` makes the settings of a
network, and `relay-bench fit` its estimates.
"""
