"""A short, seeded round of what benchmarks/fuzz.py does at length, and each of its findings."""

import random
import struct

import pytest

from tests import fuzzing
from tests.fuzzing import TARGETS, mutated, within_limits


@pytest.mark.parametrize("name", TARGETS)
def test_a_parser_reads_or_refuses_whatever_it_is_given(name):
    target, make = TARGETS[name]
    rng, seeds = random.Random(0), list(make())
    assert all(map(target, seeds))
    taken = [within_limits(target, mutated(mutated(rng.choice(seeds), rng), rng)) for _ in range(60)]
    assert any(taken)
    assert not all(taken)


def test_a_ray_from_no_possible_time_is_refused():
    ray = next(fuzzing._stream_seeds())
    assert not fuzzing.stream(ray.replace(b'"time":1779019200.0', b'"time":1e308'))


def test_a_stated_gigabyte_is_not_set_aside_before_it_comes():
    seed = next(fuzzing._xpold_seeds())
    opening, size = seed[: 1 + 20 + 1324 + 48 + 4], 1 << 30
    reply = bytearray(seed[len(opening) :][:1000])
    reply[4:8], reply[8 + 148 : 8 + 152] = fuzzing.ints(size + 272), fuzzing.ints(size)
    assert within_limits(fuzzing.xpold, opening + reply) == 0


@pytest.mark.parametrize(
    ("sound", "absurd"), [(b'"noise_h_dbm":-71.5', b'"noise_h_dbm":1e30'), (b"-80.5", b"8192")]
)
def test_a_recordings_absurd_note_is_passed_over(sound, absurd):
    *_, note = fuzzing._iwrf_seeds()
    assert sound in note
    assert fuzzing.iwrf(note.replace(sound, absurd)) == 1


def test_so_is_one_with_spectra_of_one_bin():
    *_, note = fuzzing._iwrf_seeds()
    assert b'"fft_length":4' in note
    assert fuzzing.iwrf(note.replace(b'"fft_length":4', b'"fft_length":1')) == 1


def test_gates_that_are_next_to_nothing_apart_are_refused():
    seed, spacing = next(fuzzing._xpold_seeds()), struct.pack("<d", 30.0)
    assert seed.count(spacing) == 2
    assert fuzzing.xpold(seed.replace(spacing, struct.pack("<d", 1e-320))) == 0


@pytest.mark.parametrize(
    ("sound", "absurd"),
    [
        (b'"time":0.0', b'"time":1e308'),
        (b'"spacing_m":250.0', b'"spacing_m":0'),
        (b'"west_m":624000.0', b'"west_m":1e30'),
        (b'"north_m":4618000.0', b'"north_m":-1e30'),
        (b'"RATE_SD"', b'"RATE"'),
        (b"}" + fuzzing._BETWEEN + b"\0", b"}" + fuzzing._BETWEEN + b"\4"),
    ],
)
def test_a_mosaic_that_could_not_be_used_is_refused(sound, absurd):
    *_, seed = fuzzing._mosaic_seeds()
    assert (fuzzing.mosaic(seed), fuzzing.mosaic(seed.replace(sound, absurd))) == (1, 0)
