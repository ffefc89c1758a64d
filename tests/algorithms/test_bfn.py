from app.model.substrate import Substrate
from tests.algorithms.baseline_cases import chain, hosts, network, plans


def test_it_starts_on_the_freest_node_and_goes_on_to_the_nearest():
    substrate = network({"a": 5, "b": 3, "c": 9, "d": 1, "e": 8}, "ab bc cd de")
    assert hosts(substrate, chain({"f": 2, "g": 2, "h": 2}), "bfn") == {"f": "c", "g": "b", "h": "a"}


def test_it_has_no_second_choice_when_the_nearest_node_lacks_room():
    substrate, request = network({"a": 9, "b": 1, "c": 5}, "ab bc"), chain({"f": 2, "g": 2})
    assert hosts(substrate, request, "bfn") is None
    assert hosts(substrate, request, "bnb-star")


def test_it_has_no_second_choice_when_no_path_to_the_freest_neighbour_has_room():
    substrate = network({"a": 9, "b": 5, "c": 3}, "ab ac")
    narrow = substrate.to_json()
    narrow["links"][0]["bandwidth"] = 0.5
    assert hosts(substrate, chain({"f": 2, "g": 2}), "bfn") == {"f": "a", "g": "b"}
    assert hosts(Substrate.parse(narrow), chain({"f": 2, "g": 2}), "bfn") is None


def test_a_request_that_allows_it_stays_on_a_node_while_there_is_room():
    request = chain({"f": 2, "g": 2, "h": 2}, distinct_hosts=False)
    assert hosts(network({"a": 5, "b": 3}, "ab"), request, "bfn") == {"f": "a", "g": "a", "h": "b"}


def test_among_equally_near_nodes_it_takes_the_freest():
    substrate = network({"a": 9, "b": 3, "c": 5, "d": 4}, "ab ac ad")
    assert hosts(substrate, chain({"f": 1, "g": 1}), "bfn") == {"f": "a", "g": "c"}


def test_a_chain_with_a_source_starts_nearest_to_it():
    substrate = network({"a": 0, "b": 2, "c": 9}, "ab bc")
    assert hosts(substrate, chain({"f": 1}, source="a"), "bfn") == {"f": "b"}


def test_it_keeps_the_order_with_fewest_links():
    substrate = network({"a": 9, "b": 5, "c": 4, "d": 0}, "ab ad bd bc").to_json()
    substrate["links"][0]["bandwidth"] = 1  # too narrow for the hop from f to g, which goes round by d
    request = chain(dict.fromkeys("fgh", 1), flexible=["g", "h"], hops=[{"from": "f", "to": "g", "bandwidth": 2}])
    for seed in range(6):
        assert plans(Substrate.parse(substrate), [request], "bfn", seed=seed)[0].orders == {"main": ["f", "h", "g"]}


def test_ties_between_orders_follow_the_seed():
    substrate, request = network({"a": 3, "b": 2}, "ab"), chain({"f": 1, "g": 1}, flexible=["f", "g"])

    def firsts():
        return [plans(substrate, [request], "bfn", seed=seed)[0].orders["main"][0] for seed in range(12)]

    assert set(firsts()) == {"f", "g"}
    assert firsts() == firsts()
