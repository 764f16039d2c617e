"""What later releases must keep. Add to the files under tests/data; never change what is there."""

import ast
import dataclasses
import hashlib
import inspect
import json

import gymnasium as gym
import numpy as np
import pytest
import typer
from support import DATA, ENV_IDS, HAS_TORCH

import agents
import baselines
import relay_bench
import relay_gym
from relay_bench._cli import app
from relay_gym import Scenario, Schedule, load_scenario
from relay_gym.internal import Network

STORED = DATA / "format-1"
RECORDED = (DATA / "interface.txt").read_text().splitlines()
ROOF = Scenario([0.68, 0.63], [0.71, 0.64], [92, 79.5], [500, 20], 2.5, 900, ["toit é", "=mast"])
FADING = Schedule([(300, ROOF), (600, load_scenario(ROOF, second_hop=[0.1, 0.9]))])


def signature(function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name[0] != "_"]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def interface_of(package):
    for name in package.__all__:
        value, path = getattr(package, name), f"{package.__name__}.{name}"
        is_only_received = value is relay_bench.Result or (
            inspect.isclass(value) and issubclass(value, Exception)
        )
        yield path + ("" if is_only_received else signature(value))
        ours = [
            base
            for base in getattr(value, "__mro__", ())
            if base.__module__.split(".")[0] in ("relay_gym", "baselines", "agents", "relay_bench")
        ]
        members = {key: member for base in reversed(ours) for key, member in vars(base).items()}
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        # What a network has from its base class is internal, unless 0.1.0 had it.
        internal = {*dir(Network), *Network.__annotations__, "is_overloaded", "links"} - {"to_dict", *fields}
        for key in sorted(key for key in {*members, *fields} if not key.startswith("_")):
            if issubclass(value, Network) and key in internal and f"{path}.{key}" not in RECORDED:
                continue
            yield f"{path}.{key}" + (
                signature(getattr(value, key)) if callable(getattr(value, key, None)) else ""
            )


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield f"relay-bench {name} {' '.join(parameter.opts)} = {parameter.default}"


def current_interface():
    lines = [*interface_of(relay_gym), *interface_of(baselines), *interface_of(relay_bench), *command_line()]
    lines += [f"environment {env_id}" for env_id in gym.registry if env_id.startswith("Relay")]
    lines += [f"scenario {name}" for name in relay_gym.scenario_names("all")]
    lines += [f"agent {name}" for name in baselines.names() + agents.names()]
    return lines + (list(interface_of(agents)) if HAS_TORCH else [])


def parameters_of(line):
    listed = line.partition("(")[2].replace("<factory>", "...")
    arguments = ast.parse(f"def f({listed}: pass").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    return [
        [(each.arg, default and ast.unparse(default)) for each, default in zip(*pair, strict=True)]
        for pair in ((arguments.args, defaults), (arguments.kwonlyargs, arguments.kw_defaults))
    ] + [bool(arguments.vararg), bool(arguments.kwarg)]


def takes_every_call_of(new, old):
    """Whether the signature `new` only adds optional parameters to `old`."""
    (ordered, named, *stars), (old_ordered, old_named, *old_stars) = parameters_of(new), parameters_of(old)
    added = ordered[len(old_ordered) :] + [each for each in named if each not in old_named]
    return (
        ordered[: len(old_ordered)] == old_ordered
        and set(old_named) <= set(named)
        and all(default is not None for _, default in added)
        and all(star >= old_star for star, old_star in zip(stars, old_stars, strict=True))
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("f(a, b=1, d=0, *, c=2, e=3, **more)", True),
        ("f(a, b=2, *, c=2, **more)", False),
        ("f(a, d=0, b=1, *, c=2, **more)", False),
        ("f(a, b=1, *, c=2, e, **more)", False),
        ("f(a, b=1, *, c=2)", False),
    ],
)
def test_a_signature_may_only_gain_optional_parameters(new, fits):
    assert takes_every_call_of(new, "f(a, b=1, *, c=2, **more)") == fits


def test_every_recorded_name_signature_and_flag_still_works():
    lines = current_interface()
    signatures = {line.partition("(")[0]: line for line in lines if "(" in line}
    broken = [
        line
        for line in RECORDED
        if line not in lines and (HAS_TORCH or not line.startswith("agents."))
        if not ((new := signatures.get(line.partition("(")[0])) and takes_every_call_of(new, line))
    ]
    assert broken == []


def test_every_public_name_signature_and_flag_is_recorded():
    assert [line for line in current_interface() if line not in RECORDED] == []


@pytest.mark.parametrize("package", [relay_gym, baselines, agents, relay_bench])
def test_nothing_is_public_by_accident(package):
    def is_submodule(value):
        return inspect.ismodule(value) and value.__name__.startswith(f"{package.__name__}.")

    names = {name for name, value in vars(package).items() if not is_submodule(value)}
    assert {name for name in names if not name.startswith("_")} <= set(package.__all__)


def trajectory(env_id, *scenario):
    env = gym.make(env_id, **dict(zip(["scenario"], scenario, strict=False))).unwrapped
    env.reset(seed=2025)
    network = env.scenario
    turns = (np.arange(5000)[:, None] ** 2 % 7 + np.arange(network.num_sources) ** 2) % network.num_choices
    steps = [env.step(action.reshape(network.action_shape)) for action in turns]
    played = [(observation, reward, info) for observation, reward, _, _, info in steps]
    return {
        "first_rewards": [step[1] for step in steps[:20]],
        "sha256": hashlib.sha256(json.dumps(played, default=np.ndarray.tolist).encode()).hexdigest(),
    }


@pytest.mark.parametrize("key", [*ENV_IDS, "RelaySelectionBursty-v0 bursty-3-hidden"])
def test_a_seeded_trajectory_never_changes(key):
    assert trajectory(*key.split()) == json.loads((DATA / "trajectories.json").read_text())[key]


@pytest.mark.parametrize("runs", [3, 8])  # a few runs are played one at a time, and more side by side
def test_a_seeded_evaluation_never_changes(runs):
    for key, recorded in json.loads((DATA / "evaluations.json").read_text()).items():
        name, _, scenario = key.split()
        agent = baselines.make(name, scenario, 3)
        result = relay_gym.evaluate(agent, scenario, runs, 4500, seed=1, windows=7, workers=1)
        assert [
            getattr(result, metric).samples[:3].tolist() for metric in ("cost", "delay", "blocked")
        ] == recorded


@pytest.mark.parametrize(
    ("file", "names"),
    [("env-specs.jsonl", ["congested-2", "blockage"]), ("env-specs-kinds.jsonl", ["bursty-2", "shared-2x3"])],
)
def test_stored_specs_make_their_environments(file, names):
    for text, name in zip((STORED / file).read_text().splitlines(), names, strict=True):
        spec, network = gym.envs.registration.EnvSpec.from_json(text), load_scenario(name, buffer_size=7)
        assert gym.make(spec).unwrapped.scenario == network == gym.make_vec(spec, 2).scenario


def test_stored_specs_make_their_wrappers():
    texts = (STORED / "env-specs-wrappers.jsonl").read_text().splitlines()
    for text, name in zip(texts, ["congested-2", "bursty-2"], strict=True):
        network = load_scenario(name, buffer_size=7)
        stored = gym.make(gym.envs.registration.EnvSpec.from_json(text))
        fresh = baselines.record_regret(relay_gym.shape_reward(gym.make(network.env_id, scenario=network)))
        played = []
        for env in (stored, fresh):
            env.reset(seed=0)
            played.append([(step[1], step[4]["regret"]) for step in map(env.step, [0, 1, 1] * 10)])
        assert played[0] == played[1]


@pytest.mark.parametrize(
    "entry_point", ["relay_gym.envs.single:AnyKindEnv", "relay_gym._vector_env:AnyKindVectorEnv"]
)
def test_the_entry_points_in_stored_specs_of_users_own_kinds_stay_where_they_are(entry_point):
    assert issubclass(gym.envs.registration.load_env_creator(entry_point), gym.Env | gym.vector.VectorEnv)


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "csv", "tsv", "xlsx"])
def test_stored_scenarios_open(suffix):
    assert load_scenario(STORED / f"roof.{suffix}") == ROOF
    assert load_scenario(STORED / f"fading.{suffix}") == FADING


@pytest.mark.train
@pytest.mark.parametrize("name", ["ppo", "dqn", "ppo-default", "dqn-default"])
def test_stored_agents_choose_as_they_did(name):
    recorded = json.loads((STORED / "actions.json").read_text())
    assert agents.load(STORED / name).predict(recorded["observations"])[0].tolist() == recorded[name]


@pytest.mark.train
def test_stored_checkpoints_open():
    folder = STORED / "compare-exact" / "ppo"
    agent = agents.load(folder)
    checkpoints = list(agent._unpack_checkpoints((folder / "checkpoints.bin").read_bytes()))
    queues = np.random.default_rng(0).integers(9, size=(50, 2))
    assert len(checkpoints) == len(agent.learning_curve) == 3
    assert (checkpoints[0].predict(queues)[0] == queues.argmin(axis=1)).all()
