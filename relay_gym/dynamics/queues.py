"""The slot's physics. Single environments run these pieces as Python, and the rest compile them."""


def arrive(queue: int, buffer_size: int, got_through: bool) -> tuple[int, bool, bool]:
    """The first mini-slot at the chosen relay: its new queue, accepted, and blocked."""
    accepted = got_through & (queue < buffer_size)
    return queue + accepted, accepted, got_through != accepted


def depart(queue: int, link_is_on: bool) -> tuple[int, bool]:
    """The second mini-slot at one relay: its new queue, and whether it delivered."""
    left = link_is_on & (queue > 0)
    return queue - left, left
