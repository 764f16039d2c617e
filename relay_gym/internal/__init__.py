"""What `baselines`, `agents` and `relay_bench` need of `relay_gym` beyond its public names.

This is not a public interface: any of it may change in any release. Importing it loads no numba.
"""

from relay_gym.dynamics.streams import Purpose, seed_sequence
from relay_gym.evaluation.batch_predictor import BatchPredictor, learns_while_playing
from relay_gym.evaluation.delays import DelayCounts
from relay_gym.evaluation.metrics import METRICS, available_cores
from relay_gym.evaluation.per_source import policies_of
from relay_gym.evaluation.predictor import Agent, model_behind
from relay_gym.evaluation.rule_agent import NetworkAgent, Rule, RuleAgent, as_batch
from relay_gym.evaluation.table_agent import TableRule, ranks_of, table_shape
from relay_gym.files.interpretations import interpretation_rows, interpretations_of
from relay_gym.files.loading import ScenarioLike, load_constant, load_or_default
from relay_gym.files.numerals import parse_number
from relay_gym.files.saving import rows_of
from relay_gym.files.text import csv_bytes, csv_of_records, read_text
from relay_gym.networks.bursty.network import BurstyNetwork
from relay_gym.networks.fixed.scenario import suppress_overload_warning
from relay_gym.networks.kinds import declared_settings, registered_kinds
from relay_gym.networks.network import Network
from relay_gym.networks.replay.fitted import FittedNetwork, ReplayCheck, links_digest
from relay_gym.networks.replay.network import ReplayNetwork
from relay_gym.networks.settings import Per, Setting
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.support.atomic import PARTIAL_SUFFIX, write_atomically
from relay_gym.support.checks import (
    check_format,
    check_known,
    real_number,
    shown,
    unknown,
    whole_array,
    whole_number,
)
from relay_gym.support.digest import source_digest
from relay_gym.support.extras import require
from relay_gym.support.limits import MAX_ENVS, MAX_RUNS, MAX_SLOTS, check_cells
from relay_gym.support.progress import ProgressMeter
from relay_gym.support.randomness import private_randomness
