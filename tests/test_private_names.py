"""What we use of other libraries beyond their public names. Each failure says what to mend."""

import numba
import numpy as np
import pytest

from calibgym import jit
from calibgym.randomness import generators


def test_numba_still_reads_a_kernels_cache_from_its_private_attribute():
    advice = "Numba's cache has changed: mend _ForgivingCache in jit.py, or use cache=True"
    assert hasattr(numba.njit(lambda: 0), "_cache"), advice
    for method in "load_overload", "save_overload", "flush":
        assert hasattr(jit.FunctionCache, method), advice


def test_numba_still_takes_the_options_of_lean_kernels():
    from numba.core.cpu import CPUTargetOptions

    for option in "_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "forceinline":
        assert hasattr(CPUTargetOptions, option), f"Numba has lost {option}, which only saves time: drop it"


def test_a_random_state_still_shows_its_bit_generator():
    bits = np.random.PCG64(0)
    advice = "RandomState._bit_generator has gone: mend layers_of in randomness/generators.py"
    assert getattr(np.random.RandomState(bits), "_bit_generator", None) is bits, advice


def test_a_bit_generator_can_still_be_given_another_seed_sequence():
    generators.reseed(generator := np.random.default_rng(0), 5)
    advice = "BitGenerator.__setstate__ has changed: mend reseed in randomness/generators.py"
    assert generator.spawn(1)[0].random() == np.random.default_rng(5).spawn(1)[0].random(), advice


def test_every_draw_still_shows_in_the_bytes_of_numpys_global_generator():
    advice = "MT19937's state is laid out anew: let _state_in in generators.py always call state_of"
    with generators.seeded_globals(0):
        for _ in range(400):  # past one refill of its 624 words
            before = generators.SavedGlobals(["np.random"])
            np.random.random()  # noqa: NPY002
            assert before.used(["np.random"]), advice


def test_numpy_still_takes_its_entropy_from_the_function_that_we_stand_in_for():
    first, second = (generators.made_under(1, np.random.default_rng)[0].random() for _ in "ab")
    assert first == second, "bit_generator.randbits has gone: mend _LateSeeds in generators.py"


def test_stable_baselines_still_builds_and_saves_a_policy_through_its_private_methods():
    policies = pytest.importorskip("stable_baselines3.common.policies")
    for method in "_build", "_get_constructor_parameters":
        advice = f"ActorCriticPolicy.{method} has gone: mend its override in learn/policies.py"
        assert hasattr(policies.ActorCriticPolicy, method), advice
