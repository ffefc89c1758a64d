import random
from collections import Counter

from app.algorithms.decide import decide
from app.algorithms.large_slices import refusing_large_slices
from app.model.network import Network
from app.model.request import Method
from tests.random_cases import random_problem

METHOD = Method(options={"time_limit_s": 20})


def test_the_rule_only_turns_an_admission_into_too_large_and_a_lower_share_refuses_no_less():
    seen = Counter()
    for seed in range(30):
        problem = random_problem(random.Random(seed))
        snapshot, bids, refused = problem.snapshot, problem.bids[:1], []
        plain = decide(snapshot, bids, METHOD, explain=False).verdicts[0].verified
        for share in (1, 0.2, 0.02) if plain else ():
            snapshot.move_to(Network(snapshot.network.substrate.model_copy(update={"max_share_of_free": share})))
            [verdict] = refusing_large_slices(decide)(snapshot, bids, METHOD).verdicts
            refused.append(verdict.verified is None)
            if verdict.verified:
                assert verdict.verified.cost == plain.cost
            else:
                assert (verdict.decision["reason"]["code"], verdict.decision["reason"]["proven"]) == (
                    "too_large",
                    False,
                )
        assert refused == sorted(refused) and refused[:1] != [True]
        seen.update(refused)
    assert min(seen[True], seen[False]) >= 5
