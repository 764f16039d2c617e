"""Follows every packet of a batch of runs, in compiled code, to find its delay.

A delay starts at the packet's head slot, its first at the source. Queues are first in, first out, so a
relay's n-th delivery is of the n-th packet that it accepted. Following packets in every slot would slow
`evaluate` by a fifth. So a slot only notes a few bits, mostly with vector instructions, and `settle` then
goes through the arrivals and deliveries of a whole word of slots, a queue at a time.
"""

from typing import NamedTuple

import numpy as np

from relay_gym.dynamics.compile import helper, inlined
from relay_gym.evaluation.delays import DelayCounts

WORD = 62  # slots, at one bit each. An int64 then stays positive when it is shifted by one
LONG_DELAY = 1 << 16  # shorter delays have a counter each, and the others are listed
# The product of a de Bruijn sequence and 2**n has other top bits for each n, so a table can give n back.
_DE_BRUIJN = 0x03F79D71B4CB0A89
_EXPONENTS = np.argsort([(_DE_BRUIJN << n >> 58) & 63 for n in range(64)]).astype(np.uint8)


def ring_size(longest_queue: int) -> int:
    """Return how many packets a relay must remember: its queue, and those that have left unsettled."""
    return 1 << (longest_queue + WORD).bit_length()


class Packets(NamedTuple):
    """The packets of a batch. The arrays of senders are empty if there is only one source."""

    head_slot: np.ndarray  # sources x runs, like the next: when the source's head packet got there
    delay: np.ndarray  # summed over the source's settled packets
    taken: np.ndarray  # choices x runs, like the next three: the packets accepted in the settled words
    gone: np.ndarray  # those delivered in them
    arrivals: np.ndarray  # a bit for each slot of this word: whether the relay accepted a packet
    parities: np.ndarray  # the same for whether the length of its queue was odd afterwards
    word_head_slots: np.ndarray  # slots of this word x sources x runs: `head_slot` as it then was
    word_senders: np.ndarray  # slots of this word x choices x runs: whose packet was accepted
    head_slots: np.ndarray  # choices x runs x a ring, like the next: those of the relay's latest packets
    senders: np.ndarray
    counts: np.ndarray  # of the packets with each short delay. The last entry counts `long_delays`
    long_delays: np.ndarray

    @classmethod
    def blank(cls, sources: int, choices: int, runs: int, longest_queue: int) -> "Packets":
        ring, contested = ring_size(longest_queue), choices if sources > 1 else 0
        return cls(
            head_slot=np.zeros((sources, runs), np.int64),
            delay=np.zeros((sources, runs), np.int64),
            taken=np.zeros((choices, runs), np.int64),
            gone=np.zeros((choices, runs), np.int64),
            arrivals=np.zeros((choices, runs), np.int64),
            parities=np.zeros((choices, runs), np.int64),
            word_head_slots=np.zeros((WORD, sources, runs), np.int32),
            word_senders=np.zeros((WORD, contested, runs), np.uint16),
            head_slots=np.empty((choices, runs, ring), np.int32),
            senders=np.zeros((contested, runs, ring), np.uint16),
            counts=np.zeros(LONG_DELAY + 1, np.int64),
            # A long delay that ends in the next LONG_DELAY slots is that of a packet that has already set
            # out. So an empty half of this list is enough for those slots.
            long_delays=np.empty(2 * runs * (choices * ring + sources), np.int32),
        )

    def is_filling_up(self) -> bool:
        """Whether `take_counts` must be called before another `LONG_DELAY` slots are played."""
        return 2 * self.counts[LONG_DELAY] > len(self.long_delays)

    def take_counts(self) -> DelayCounts:
        """Return the delays that have been settled since the last call."""
        short = np.flatnonzero(self.counts[:LONG_DELAY] > 0)
        long, long_counts = np.unique(self.long_delays[: self.counts[LONG_DELAY]], return_counts=True)
        found = DelayCounts(np.append(short, long), np.append(self.counts[short], long_counts))
        self.counts[short] = self.counts[LONG_DELAY] = 0
        return found


@helper
def note(packets: Packets, queues: np.ndarray, actions: np.ndarray, accepted: np.ndarray, slot: int) -> None:
    """Note what `settle` will need to know of a slot that left these `queues`."""
    (sources, runs), place = actions.shape, slot % WORD
    bit = 1 << place
    for source in range(sources):
        head_slot, noted = packets.head_slot[source], packets.word_head_slots[place, source]
        for run in range(runs):
            since = noted[run] = head_slot[run]
            head_slot[run] = slot + 1 if accepted[source, run] else since
        for run in range(runs):
            packets.arrivals[np.uint64(actions[source, run]), run] |= accepted[source, run] * bit
        if sources > 1:
            for run in range(runs):
                if accepted[source, run]:
                    packets.word_senders[place, np.uint64(actions[source, run]), run] = source
    lengths, parities = queues.flat, packets.parities.flat
    for each in range(np.uint64(queues.size)):
        parities[each] |= -np.int64(lengths[each] & 1) & bit


@helper
def settle(packets: Packets, last_slot: int) -> None:
    """Count the delays of the packets that were delivered in the word that ends with `last_slot`."""
    choices, runs, size = packets.head_slots.shape
    counts, has_senders, ring = packets.counts, len(packets.delay) > 1, np.uint64(size - 1)
    slots = last_slot % WORD + 1
    for relay in range(choices):
        for run in range(runs):
            arrivals, parities = packets.arrivals[relay, run], packets.parities[relay, run]
            taken, gone = packets.taken[relay, run], packets.gone[relay, run]
            # A queue's parity changes with an arrival or with a delivery, but not with both.
            changes = parities ^ (parities << 1 | (taken - gone) & 1)
            deliveries = (changes ^ arrivals) & ((1 << slots) - 1)
            head_slots, total = packets.head_slots[relay, run], 0
            while arrivals:
                place, source = _lowest_bit(arrivals), np.uint16(0)
                if has_senders:
                    source = packets.word_senders[place, relay, run]
                    packets.senders[relay, run, np.uint64(taken) & ring] = source
                head_slots[np.uint64(taken) & ring] = packets.word_head_slots[place, source, run]
                arrivals &= arrivals - 1
                taken += 1
            while deliveries:
                slot = last_slot + 1 - slots + np.int64(_lowest_bit(deliveries))
                delay = slot + 1 - head_slots[np.uint64(gone) & ring]
                # Both indices stay in range even for a kind of network that loses or invents packets.
                if np.uint64(delay) < np.uint64(LONG_DELAY):
                    counts[np.uint64(delay)] += 1
                else:
                    packets.long_delays[min(counts[LONG_DELAY], len(packets.long_delays) - 1)] = delay
                    counts[LONG_DELAY] += 1
                if has_senders:
                    packets.delay[packets.senders[relay, run, np.uint64(gone) & ring], run] += delay
                else:
                    total += delay
                deliveries &= deliveries - 1
                gone += 1
            packets.delay[0, run] += total
            packets.taken[relay, run], packets.gone[relay, run] = taken, gone
            packets.arrivals[relay, run] = packets.parities[relay, run] = 0


@inlined
def _lowest_bit(word: int) -> np.uint8:
    """Return the place of the lowest bit that is set in `word`."""
    return _EXPONENTS[np.uint64(((word & -word) * _DE_BRUIJN >> 58) & 63)]
