from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg

from lossyloop.evaluation.steady_state import hardest
from lossyloop.simulation.score import gauges_of
from tests.helpers import design_file
from tests.lossyloop.steady_state_cases import AT_3, built, first_order
from tests.lossyloop.verdict_cases import FIRST_ORDER


def rows_of(A, B, *, y_max=np.inf, limit=np.inf, u_max=np.inf, effort=0.0):
    """Of a plant with one input, whose y is its first state and whose e is y and effort × u."""
    first = np.eye(1, len(A))
    plant = SimpleNamespace(A=A, B2=B, C1=np.vstack([first, 0 * first]), C2=first)
    plant.B1, plant.D12 = np.array(B), [[0.0], [effort]]
    model = SimpleNamespace(y_min=[-y_max], y_max=[y_max], limit=limit)
    stored = SimpleNamespace(plant=plant, nonlinear=None)
    design = SimpleNamespace(stored=stored, model=model, u_min=[-u_max], u_max=[u_max])
    return gauges_of(design).rows


def test_y_and_e_are_each_over_their_own_limit():
    assert rows_of([[0.5]], [[1.0]], y_max=4, limit=50).ravel() == pytest.approx([1 / 4, 1 / 50])


def test_a_limit_far_beyond_another_does_not_steer_the_ensemble():
    assert rows_of([[0.5]], [[1.0]], y_max=4, limit=1e6).tolist() == [[0.25]]


def test_later_values_are_those_of_the_best_regulator():
    a, b, effort = 0.9, 2.0, 10.0
    cost = linalg.solve_discrete_are([[a]], [[b]], [[1.0]], [[effort**2]]).item()
    pole = a * effort**2 / (effort**2 + b * b * cost)
    rows = rows_of([[a]], [[b]], y_max=1e-3, effort=effort).ravel()
    steps = np.round(np.log(rows / 1000) / np.log(pole))
    assert rows == pytest.approx(1000 * pole**steps)
    assert steps[0] == 0 < np.diff(steps).min()


@pytest.mark.parametrize(("pole", "gain"), [(1.5, 2.0), (4.0, -0.25), (-3.0, 5.0)])
def test_it_is_1_where_the_largest_input_can_only_hold_the_state(pole, gain):
    _, (row,) = rows_of([[pole]], [[gain]], y_max=1000, u_max=6)
    edge = 1 / abs(row)
    assert min(abs(pole * edge + gain * u) for u in (-6, 6)) == pytest.approx(edge)


def test_an_unstable_oscillation_is_scored_whatever_its_phase():
    """Its radius grows by a quarter, and u takes at most 2 off it: 8 is the edge."""
    rows = rows_of([[0.75, -1.0], [1.0, 0.75]], [[0.0], [1.0]], y_max=1000, u_max=2)
    for phase in (0, 1, 2):
        state = 8 * np.array([np.cos(phase), np.sin(phase)])
        assert np.linalg.norm(rows[-2:] @ state) == pytest.approx(1)


@pytest.mark.parametrize(("pole", "count"), [(0.5, 1), (1.0, 1), (1 + 1e-12, 1), (1.001, 2)])
def test_only_a_mode_that_is_clearly_unstable_has_a_row(pole, count):
    assert len(rows_of([[pole]], [[1.0]], y_max=1, u_max=1e-6)) == count


def test_a_plant_that_no_input_reaches_is_scored_by_its_output_alone():
    assert rows_of([[2.0]], [[0.0]], y_max=4, u_max=1).tolist() == [[0.25]]


def test_an_output_counts_even_if_it_misses_a_state():
    rows = rows_of([[0.5, 1.0], [0.0, 0.5]], [[0.0], [1.0]], y_max=4)
    assert rows[0].tolist() == [0.25, 0]


def test_a_set_point_leaves_more_room_on_one_side():
    """Holding y = 3 takes u = -3, and from 12 no u brings it back."""
    blueprint, file = built(first_order(2, u_max=12, y_max=100), AT_3)
    sides = gauges_of(file).sides(hardest(blueprint, file)[0])
    assert sides[:, :3] == pytest.approx(np.array([[0.03, 0.97, 1.03], [0.25, 0.75, 1.25]]))


def test_the_score_is_1_at_each_limit():
    gauges = gauges_of(design_file(FIRST_ORDER, {"plant.u_max": 12}))
    assert np.abs(gauges.rows.ravel()) == pytest.approx([1 / 100, 1 / 12])
    assert gauges.fatal == pytest.approx([np.inf, 2 + 8 / 12 / 3**0.5])
