"""The service on the 12-operator network against the node-link MILP: round trip, throughput, memory and restart."""

from concurrent.futures import ThreadPoolExecutor
from statistics import median

from app.model.request import SliceRequest
from app.model.substrate import Substrate
from app.simulation.networks import operator_network
from app.simulation.offline import solve_slices
from benchmarks._service import CARRIERS, MB, Caller, installed, on, operator_requests, processes, resident_mb, timed

BASELINE_REQUESTS = 15
WARM_UP, ROUND_TRIPS, THROUGHPUT_REQUESTS, CLIENTS = 20, 100, 600, 16
THROUGHPUT_TARGETS = {"embedded": 60, "cluster": 30}


def main() -> None:
    substrate = operator_network(cpu=600, bandwidth=120)
    requests = operator_requests(substrate, WARM_UP + ROUND_TRIPS + THROUGHPUT_REQUESTS)
    exact = [_by_milp(substrate, request) for request in requests[:BASELINE_REQUESTS]]
    milp_ms = median(took for _, took in exact)
    print(f"{len(substrate.nodes)} nodes; milp takes a median of {milp_ms:.0f} ms ({BASELINE_REQUESTS} requests)")
    for carrier in CARRIERS:
        with installed(carrier) as product:
            caller = Caller(product.start())
            bodies = on(product.new_substrate(substrate.to_json()), requests)
            for body, (best, _) in zip(bodies, exact, strict=False):
                found = caller.submit(body, "&dry_run=true")["embedding"]
                assert (found is None) == (best is None) and (not best or abs(found["cost"] / best - 1) < 1e-3), body

            trips = [timed(caller.submit, body)[1] for body in bodies[: WARM_UP + ROUND_TRIPS]]
            trip = median(trips[WARM_UP:])
            print(f"{carrier}: round trip {trip:.1f} ms, {milp_ms / trip:.0f} times below the MILP (target: 25)")

            with ThreadPoolExecutor(CLIENTS) as clients:
                _, took = timed(list, clients.map(caller.submit, bodies[-THROUGHPUT_REQUESTS:]))
            rate, target = 1000 * THROUGHPUT_REQUESTS / took, THROUGHPUT_TARGETS[carrier]
            figure = f"{rate:.0f} decisions a second, {rate * milp_ms / 1000:.0f} times the MILP's rate"
            print(f"{carrier}: {CLIENTS} clients get {figure} (target: {target})")

            shared_once = sum(process.memory_full_info().pss for process in processes(product)) / MB
            figure = f"{shared_once:.0f} MB proportional, {resident_mb(product):.0f} MB as a sum of resident sizes"
            print(f"{carrier}: {len(processes(product))} processes hold {figure} (target: under 700)")

            _, took = timed(product.restart)
            print(f"{carrier}: ready {took / 1000:.1f} s after kill -9 (target: 10)", flush=True)


def _by_milp(substrate: Substrate, request: SliceRequest) -> tuple[float | None, float]:
    """The least cost, if it fits, and the milliseconds that the proof took."""
    outcome = solve_slices(substrate, [request], "milp", explain=False, time_limit_s=120)
    verified = outcome.verdicts[0].verified
    return verified and verified.cost, outcome.decision["solve_ms"]
