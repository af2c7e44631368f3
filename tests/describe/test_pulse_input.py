"""A pulse as a value, in SI, and with bad input."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pint
import pytest
import unyt
from astropy import units as u

import qlbe
from qlbe import Aperture, Flight, Pulse
from qlbe._describe.levels import check_level
from qlbe._describe.probe import check_probe
from qlbe._describe.steps import check_steps, ends_of, n_levels_of
from qlbe._storage import codec

PINT = pint.UnitRegistry()
MODEL = qlbe.Model(0.5, hbar=0.4)
THREE = qlbe.Levels([MODEL] * 3)
IN_SI = qlbe.Model(0.5, units=qlbe.Units(time=1e-3, velocity=0.02, momentum=4e-27))


@pytest.mark.parametrize(
    "pulse",
    [Pulse(1), Pulse(-7, 1e6, -2, np.array([2, 0])), Pulse(90 * u.deg, wavenumber=780 * u.nm)],
)
def test_a_pulse_is_a_value(pulse):
    text = json.dumps(codec.encode(pulse, None))
    for copy in (pickle.loads(pickle.dumps(pulse)), codec.decode(json.loads(text), None)):
        assert copy == pulse
        assert hash(copy) == hash(pulse)
        assert type(copy.levels) is tuple
        assert [type(each) for each in (copy.area, copy.phase, *copy.levels)] == [
            *(float, float, int, int)
        ]
    assert pulse != Pulse(pulse.area, pulse.phase, pulse.wavenumber, pulse.levels[::-1])
    assert b"_describe.pulse" not in pickle.dumps(pulse)
    with pytest.raises(dataclasses.FrozenInstanceError):
        pulse.area = 0


def test_the_repr_leaves_out_defaults():
    assert repr(Pulse(0)) == "Pulse(area=0.0)"
    assert eval(repr(Pulse(1, 2, 3, (1, 0)))) == Pulse(1, 2, 3, (1, 0))
    assert "1/m" in repr(Pulse(1, wavenumber=1 * u.um))


@pytest.mark.parametrize("make", [PINT.Quantity, u.Quantity, unyt.unyt_quantity])
def test_angles_may_have_units(make):
    pulse = Pulse(make(180.0, "degree"), make(-0.5, "rad"))
    assert (pulse.area, pulse.phase) == (math.pi, -0.5)


@pytest.mark.parametrize(
    "k",
    [780 * u.nm, -780 * u.nm, 8 / u.um, 8 * u.rad / u.um, 384 * u.THz, 1.6 * u.eV, 0 / u.m, 3.0],
    ids=str,
)
def test_the_wavenumber_is_read_as_for_a_ramsey_signal(k):
    steps = check_steps(IN_SI, [Pulse(1, wavenumber=k), Flight(1)])
    assert type(steps[0].wavenumber) is float
    assert steps[0].wavenumber == check_probe(IN_SI, (0, 1), k)["wavenumber"]
    assert check_steps(IN_SI, steps) == steps


def test_an_ambiguous_wavenumber_warns():
    with pytest.warns(qlbe.AccuracyWarning, match="wavenumber is 2 pi over the wavelength"):
        Pulse(1, wavenumber=12_800 / u.cm)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"area": math.nan}, "area"),
        ({"area": 1e300}, "area"),
        ({"area": [1, 2]}, "area"),
        ({"area": "pi"}, "area"),
        ({"area": 1 * u.s}, "area must be an angle"),
        ({"phase": math.inf}, "phase"),
        ({"phase": 1j}, "phase"),
        ({"wavenumber": (0, 0, 1)}, "wavenumber"),
        ({"wavenumber": [1, 2] * u.um}, "wavenumber"),
        ({"wavenumber": 0 * u.nm}, "wavenumber"),
        ({"wavenumber": 1 * u.kg}, "wavenumber"),
        ({"levels": 1}, "levels must be a list"),
        ({"levels": (0, 1, 2)}, "levels must hold"),
        ({"levels": (1, 1)}, "two different levels"),
        ({"levels": (0, -1)}, r"levels\[1\]"),
        ({"levels": (0.5, 1)}, r"levels\[0\]"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        Pulse(**{"area": 1} | arguments)


@pytest.mark.parametrize(
    ("model", "pulse", "words"),
    [
        (MODEL, Pulse(1, levels=(0, 2)), r"levels\[1\] = 2 does not exist.*the levels 0 and 1"),
        (THREE, Pulse(1, levels=(3, 0)), r"levels\[0\] = 3 does not exist.*the levels 0 to 2"),
        (MODEL, Pulse(1, wavenumber=-1e20), "wavenumber must give a recoil"),
        (MODEL, Pulse(1, wavenumber=1 * u.um), "wavenumber has units attached"),
    ],
)
def test_a_pulse_is_held_against_the_model(model, pulse, words):
    with pytest.raises((TypeError, ValueError), match=r"steps\[1\]: " + words):
        check_steps(model, [Flight(1), pulse])


@pytest.mark.parametrize("steps", [Pulse(1), [Pulse(1), Aperture(z=(0, 1))]])
def test_pulses_need_a_flight(steps):
    with pytest.raises(ValueError, match="at least one Flight"):
        check_steps(MODEL, steps)


def test_pulses_give_a_plain_model_two_levels():
    steps = [Flight(1, loss=(0, 1)), Pulse(1), Flight(2)]
    assert ends_of(check_steps(MODEL, iter(steps))).tolist() == [1, 1, 3]
    assert [n_levels_of(model, steps) for model in (MODEL, THREE)] == [2, 3]
    assert n_levels_of(MODEL, steps[::2]) == 1
    with pytest.raises(ValueError, match=r"steps\[0\]: loss"):
        check_steps(MODEL, steps[::2])
    assert check_level(MODEL, 0) is None
    assert check_level(MODEL, 1, 2).tolist() == [0, 1]
    assert check_level(MODEL, (0.25, 0.75), 2).tolist() == [0.25, 0.75]
    with pytest.raises(ValueError, match="level = 2 does not exist"):
        check_level(MODEL, 2, 2)
