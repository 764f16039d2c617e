"""The undocumented part of cloudpickle that relay_bench/_specs/in_memory.py relies on."""

import io

import cloudpickle

from relay_bench._specs.in_memory import _CLASS_ID


def test_a_copied_class_has_one_random_id_among_its_arguments():
    class Local:
        pass

    _, arguments, *_ = cloudpickle.Pickler(io.BytesIO()).reducer_override(Local)
    ids = [each for each in arguments if isinstance(each, str) and _CLASS_ID.fullmatch(each)]
    assert len(ids) == 1, "`_without_class_id` must find the id, or a user's class never resumes"
