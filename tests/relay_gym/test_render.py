import gymnasium as gym
import numpy as np
import pytest

import relay_gym  # noqa: F401

SURE = {"first_hop": 1, "second_hop": 1, "holding_cost": 1}


def test_text_shows_names_queues_and_the_chosen_link():
    env = gym.make("RelaySelection-v0", render_mode="ansi", relay_names=["[red]", "mast"], **SURE)
    env.reset(options={"queues": [3, 0]})
    env.step(1)
    _, first, second = env.render().splitlines()
    assert "[red]" in first and "[## " in first and "2/100" in first and "source" not in first
    assert second.startswith("source -> mast") and "accepted" in second


@pytest.mark.parametrize("relays", [1, 3, 500])
def test_frames_keep_their_size_and_show_the_choice(relays):
    env = gym.make("RelaySelection-v0", render_mode="rgb_array", buffer_size=[9] * relays, **SURE)
    env.reset(seed=0)
    before = env.render()
    env.step(relays - 1)
    after = env.render()
    assert before.shape == after.shape and after.dtype == np.uint8 and after.shape[0] % 16 == 0
    assert [(frame == (0x00, 0x9E, 0x73)).all(axis=2).any() for frame in (before, after)] == [False, True]


def test_record_video_writes_a_film(tmp_path):
    env = gym.make("RelaySelection-v0", render_mode="rgb_array", max_episode_steps=5)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "films"))
    env.reset(seed=0)
    for _ in range(5):
        env.step(0)
    env.close()
    assert [film.stat().st_size > 1000 for film in tmp_path.glob("films/*.mp4")] == [True]
