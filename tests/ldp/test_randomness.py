"""Each statistical check refuses a true generator with chance below 1e-6."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from ldp import InputError
from ldp.mechanisms.randomness import Random, SeededRandom, public_words
from ldp.mechanisms.record_sampling import draw_record
from ldp.mechanisms.tilt import Tilt
from ldp.users import Users


class Scripted(Random):
    def __init__(self, *words):
        self.left = list(words)

    def words(self, shape):
        return np.array([self.left.pop(0) for _ in range(shape)], dtype=np.uint64)


@pytest.mark.parametrize("count", [100, 100_000])
def test_secret_words_never_repeat_and_use_every_bit(count):
    """Unseeded by its nature. It fails by luck with chance below 1e-8."""
    words = np.concatenate([Random().words(count), Random().words(count)])
    ones = np.unpackbits(words.view(np.uint8)).reshape(-1, 64).mean(axis=0)
    assert len(np.unique(words)) == len(words)
    assert np.abs(ones - 0.5).max() < 3.5 / math.sqrt(len(words))


def test_integers_have_no_modulo_bias():
    bound, draws = 3 * 2**61, 40_000

    def is_even(values):
        return abs(np.mean(values < 2**62) - 2 / 3) < 5 * math.sqrt(2 / 9 / draws)

    assert is_even(SeededRandom(0).integers(bound, draws))
    assert not is_even(SeededRandom(0).words(draws) % np.uint64(bound))


def test_only_words_past_the_last_full_run_are_drawn_again():
    assert Scripted(2**64 - 2, 2**64 - 1, 4).integers(3, 2).tolist() == [2, 1]
    assert Scripted(2**64 - 1).integers(4, 1).tolist() == [3]


def test_a_chance_below_one_word_is_still_exact():
    assert Scripted(0, 0, 1, 2**58 - 1, 2**58).bernoulli(Fraction(1, 2**70), 3).tolist() == [
        True,
        False,
        False,
    ]


def test_public_words_are_splitmix64():
    assert public_words(1234567, np.arange(2)).tolist() == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize("budget", [1e-200, 1e-9, 0.5, 1, 20, 599])
def test_a_tilt_spends_all_its_budget_and_no_more(budget):
    tilt = Tilt(budget, Fraction(3, 11))
    gain = tilt.chance / tilt.favoured_share / (1 - tilt.chance)
    with mpmath.workdps(60):
        assert (
            budget * (1 - 1e-9)
            < mpmath.log1p(mpmath.mpf(gain.numerator) / gain.denominator)
            <= tilt.epsilon
            <= budget
        )


@pytest.mark.parametrize("budget", [0, -1, math.nan, math.inf])
def test_a_tilt_refuses_a_meaningless_budget(budget):
    with pytest.raises(InputError):
        Tilt(budget, Fraction(1, 2))


def test_a_users_record_is_drawn_by_count_and_not_by_item():
    users = Users.from_lists([[2, 0, 0, 0]] * 10_000)

    def is_fair(drawn):
        return abs(np.mean(drawn == 2) - 0.25) < 5 * math.sqrt(3 / 16 / 10_000)

    assert is_fair(draw_record(users, SeededRandom(0)))
    assert not is_fair(draw_record(Users.from_lists([[2, 0]] * 10_000), SeededRandom(0)))
