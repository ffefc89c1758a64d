import pytest

from app.model.request import Method
from app.simulation.simulator import simulate
from app.simulation.workloads import Arrival
from tests.algorithms.baseline_cases import chain, network

METHOD = Method(algorithm="bfn", options={"time_limit_s": 120})
SERVER = network({"a": 10, "b": 0}, "ab")


def arrival(time, lifetime, cpu, kind="any", **fields):
    return Arrival(time, lifetime, chain({"f": cpu}, 4, source="b").model_copy(update=fields), kind)


def admitted(result):
    return [record.reason is None for record in result.records]


def test_a_departure_goes_before_an_arrival_at_the_same_moment():
    result = simulate(SERVER, [arrival(0, 2, 10), arrival(1, 5, 1), arrival(2, 1, 10)], METHOD, explain=False)
    assert admitted(result) == [True, False, True]


def test_a_slice_with_a_duration_leaves_then_at_the_latest():
    assert admitted(simulate(SERVER, [arrival(0, 9, 10, duration_s=1), arrival(1, 1, 10)], METHOD)) == [True, True]


def test_utilization_is_weighted_by_time():
    result = simulate(SERVER, [arrival(10, 1, 10), arrival(12, 9, 5), arrival(14, 1, 1)], METHOD)
    assert result.node_utilization == pytest.approx((1 + 0 + 0.5 + 0.5) / 4)
    assert result.link_utilization == pytest.approx(0.4 / 2 * 3 / 4)
    assert [record.node_utilization for record in result.records] == pytest.approx([1, 0.5, 0.6])


def test_the_first_arrivals_can_fill_the_network_without_being_counted():
    arrivals = [arrival(0, 11, 8), arrival(10, 1, 8), arrival(12, 1, 8)]
    result = simulate(SERVER, arrivals, METHOD, uncounted=1, explain=False)
    assert (admitted(result), result.node_utilization) == ([False, True], pytest.approx(0.4))


def test_revenue_counts_bandwidth_once_and_its_cost_counts_every_link_and_both_count_the_lifetime():
    line = network({"a": 10, "b": 0, "c": 0}, "ab bc")
    near, far = (chain({"f": 3}, 4, source=source) for source in "bc")
    arrivals = [Arrival(1, 9, near, ""), Arrival(2, 5, far, ""), arrival(3, 100, 11), Arrival(11, 2, near, "")]
    result = simulate(line, arrivals, METHOD, uncounted=1, explain=False)
    assert result.revenue == pytest.approx((7 * 5 + 7 * 2) / (11 - 1))
    assert result.revenue_to_cost == pytest.approx((7 * 5 + 7 * 2) / (11 * 5 + 7 * 2))


def test_revenue_is_not_given_where_no_time_passed_and_nothing_was_taken():
    result = simulate(SERVER, [arrival(0, 1, 11)], METHOD, explain=False)
    assert (result.revenue, result.revenue_to_cost) == (None, None)


def test_blocking_is_told_by_slice_type_and_reason():
    arrivals = [arrival(0, 9, 6, "large"), arrival(1, 9, 6, "large"), arrival(2, 9, 1, "small")]
    result = simulate(SERVER, arrivals, METHOD)
    assert (result.blocking("large"), result.blocking("small"), result.blocking("other")) == (0.5, 0, None)
    assert (result.reasons(), result.reasons("small")) == ({"node_capacity": 1}, {})
    assert result.acceptance == pytest.approx(2 / 3)
