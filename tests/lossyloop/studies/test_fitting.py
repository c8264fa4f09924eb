from dataclasses import replace

import numpy as np
import pytest

from lossyloop.results.studies import CodeChoice
from lossyloop.studies.fitting import Candidate, fit_snr, fit_step, measure
from tests.helpers import MILD, blueprint_of, scenario

THREE = CodeChoice(kind="independent", descriptions=3)


def candidate(base, code, snr, step, bits=7.1):
    return Candidate(blueprint_of(base), code, bits, snr=snr, step=step)


def test_fitting_the_snr_finds_the_best_on_a_grid():
    def stepped(snr):
        return fit_step(candidate(scenario(), THREE, snr, np.sqrt(snr)))

    best = min(stepped(snr).variance for snr in (20, 25, 30, 40, 55, 75, 100))
    start = stepped(16.5)
    assert start.variance > 1.02 * best
    fitted = fit_snr(start)
    assert fitted.variance <= 1.003 * best
    assert 7.08 < fitted.sum_rate <= 7.1


def test_bits_that_would_gain_nothing_are_not_spent():
    """Through 1/(z - 0.9), a sample that is lost one time in ten leaves 1 / (1 - 0.081)."""
    one = replace(THREE, descriptions=1)
    fitted = fit_step(candidate(scenario(MILD, {"code.descriptions": 1}), one, 20, 3, bits=200))
    fitted = fit_snr(fitted)
    assert fitted.variance == pytest.approx(1 / (1 - 0.081), rel=1e-3)
    assert fitted.sum_rate < 12


def test_a_measured_variance_is_called_measured():
    coarse = candidate(scenario(MILD), CodeChoice(kind="md", descriptions=2, ratio=5), 20, 6)
    measured = measure(coarse)
    assert measured.source == "simulation"
    assert measured.variance != pytest.approx(
        blueprint_of(coarse.scenario()).prediction.variance, rel=0.02
    )
    assert measure(replace(coarse, step=0.5)).source == "analysis"


def test_a_code_that_fails_in_simulation_cannot_win():
    assert measure(candidate(scenario({"loop.limit": 3}), THREE, 133, 12)).variance == np.inf
