"""Slices of the sweep of ordinary calls. `benchmarks/sweep.py` takes the whole."""

import numpy as np
import pytest
import sweep

from qlbe import theory


def cases_in_turn(kind, turn):
    """The ratio moves on with each kind and each turn, in strides that reach all of them."""
    step = sweep.KINDS.index(kind) + turn * len(sweep.KINDS)
    return sweep.cases_of(kind, sweep.RATIOS[17 * step % len(sweep.RATIOS)])


def few_cases(kind):
    """The calls move on with each kind too. Transport is ordinary at few ratios, so it stays."""
    return [
        case
        for place, case in enumerate(cases_in_turn(kind, 0), sweep.KINDS.index(kind))
        if place % 5 == 0 or case.call == "simulate_transport"
        if case.ratio < 1 or case.call not in sweep.COSTLY
    ]


@pytest.mark.parametrize("kind", sweep.KINDS)
def test_a_few_ordinary_calls_neither_warn_nor_fail(kind):
    assert sweep.trouble_in(few_cases(kind)) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", sweep.KINDS)
def test_no_ordinary_call_warns_or_fails(kind):
    cheap = [case for case in cases_in_turn(kind, 2) if case.call not in sweep.COSTLY]
    assert sweep.trouble_in(cases_in_turn(kind, 1) + cheap) == []


def test_the_few_calls_leave_none_out():
    few = {(case.call, case.start) for kind in sweep.KINDS for case in few_cases(kind)}
    assert few == {(case.call, case.start) for case in sweep.cases_of("constant", 1)}


@pytest.mark.parametrize(
    ("call", "trouble"),
    [
        (lambda s: theory.relaxation(s.model, s.initial, -1), "ValueError"),
        (lambda s: s.times * np.nan, "holds NaN"),
        (lambda s: np.exp(-1 / s.times), "RuntimeWarning"),
    ],
    ids=["error", "NaN", "warning"],
)
def test_the_sweep_sees_trouble(call, trouble, monkeypatch):
    monkeypatch.setitem(sweep.CALLS, "faulty", call)
    (line,) = sweep.Case("constant", 1, "faulty", "rest").trouble()
    assert trouble in line
