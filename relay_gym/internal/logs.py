"""What `relay-bench fit` needs of the reader of logs. Like the rest of `internal`, it is free to change."""

from relay_gym.files.interpretations import Record
from relay_gym.files.logs.links import Link
from relay_gym.files.logs.log import Log
from relay_gym.files.logs.scenario import (
    MOST_BURSTINESS,
    adjacent_estimates,
    model_settings,
    replay_settings,
    without_dead_relays,
)
from relay_gym.files.options import Options
from relay_gym.files.reading import name_of, read_log
