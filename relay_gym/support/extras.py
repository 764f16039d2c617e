"""Says how to install an optional dependency that is missing."""

import importlib.util

_EXTRAS = {
    "train": ("PPO and DQN", ("torch", "stable_baselines3", "safetensors")),
    "cluster": ("Dask clusters", ("distributed",)),
    "jax": ("JAX environments", ("gymnax", "jax", "flax")),
    "multi-agent": ("PettingZoo environments", ("pettingzoo",)),
    "pandas": ("Data frames", ("pandas",)),
    "tensorboard": ("TensorBoard logs", ("tensorboard",)),
}


def require(extra: str) -> None:
    """Raise a `ModuleNotFoundError` that says what to install, unless the modules of `extra` are there."""
    feature, modules = _EXTRAS[extra]
    missing = [module for module in modules if importlib.util.find_spec(module) is None]
    if missing:
        raise ModuleNotFoundError(
            f"{feature} need the '{extra}' extra (missing: {', '.join(missing)}). "
            f'In a checkout of relay-gym, run: pip install ".[{extra}]"'
        )
