"""Speed of the JAX environment beside gymnax's CartPole, under `jit`, `vmap` and `scan`, on the CPU."""

from typing import Any

import gymnax
import jax
from timing import Work, compare, print_table

import relay_gym.gymnax  # noqa: F401 (registers the id)

STEPS = 2_000_000  # in each timing, over all copies


def rollouts(env_id: str, copies: int, **settings: Any) -> Work:
    """Plays random actions. The observations and rewards are used, so the compiler cannot drop them."""
    env, params = gymnax.make(env_id, **settings)
    slots = STEPS // copies

    def play(key: jax.Array, params: Any) -> jax.Array:
        def step(carry: tuple[Any, ...], _: None) -> tuple[tuple[Any, ...], None]:
            key, state, total = carry
            key, action_key, step_key = jax.random.split(key, 3)
            action = env.action_space(params).sample(action_key)
            observation, state, reward, *_ = env.step(step_key, state, action, params)
            return (key, state, total + reward + observation.sum()), None

        key, reset_key = jax.random.split(key)
        return jax.lax.scan(step, (key, env.reset(reset_key, params)[1], 0.0), length=slots)[0][2]

    play_all = jax.jit(jax.vmap(play, in_axes=(0, None)))
    keys = jax.random.split(jax.random.key(0), copies)

    def work() -> float:
        play_all(keys, params).block_until_ready()
        return copies * slots

    return work


def main() -> None:
    rows = []
    for what, copies, settings in (
        ("`fig2a`", 16, {}),
        ("`fig2a`", 1024, {}),
        ("`fig2a`, shaped, with the links observed", 1024, {"shape_reward": True, "observe_links": True}),
        ("`congested-3`", 1024, {"scenario": "congested-3"}),
        ("`congested-16`", 1024, {"scenario": "congested-16"}),
    ):
        pair = rollouts("RelaySelection-v0", copies, **settings), rollouts("CartPole-v1", copies)
        our_rate, peer_rate, ratio = compare(*pair)
        rows.append([what, f"{copies:,}", f"{our_rate:,.0f}", f"{peer_rate:,.0f}", f"{ratio:.2f}x"])
    print_table(["network", "copies", "steps a second", "CartPole-v1", "ratio"], rows)


if __name__ == "__main__":
    main()
