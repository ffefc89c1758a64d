"""The share of Virne's recorded runs in ../shared that `auto` admits, with 50 ms a request, and what it earns."""

from pathlib import Path

from app.model.request import Method
from app.simulation.recorded import read_run
from app.simulation.simulator import simulate

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "traces"
TARGETS = {"wx100": 0.98, "geant": 0.85}
CASES = {"wx100": [(1, None), (2, None), (2, 0.08)]}  # a factor on the lifetimes, and `max_share_of_free`
METHOD = Method(options={"time_limit_s": 0.05})


def main() -> None:
    paths = sorted(FOLDER.glob("*.json.gz"))
    if not paths:
        print("skipped: there are no recorded runs in ../shared/data/traces")
    for path in paths:
        name, run = path.name.split(".")[0], read_run(path)
        family = name.split("_")[0]
        for stretch, share in CASES.get(family, [(1, None)]):
            arrivals = [arrival._replace(lifetime=stretch * arrival.lifetime) for arrival in run.arrivals]
            result = simulate(run.substrate.model_copy(update={"max_share_of_free": share}), arrivals, METHOD)
            case = f"{name}, lifetimes x{stretch}" + (f", max_share_of_free {share}" if share else "")
            target = f"target: {TARGETS[family]:.0%}" if stretch == 1 and family in TARGETS else "no target"
            times = f"median {result.solve_ms():.2f} ms, slowest {result.solve_ms(100):.0f} ms"
            earned = f"revenue {result.revenue:,.0f}, {result.revenue_to_cost:.3f} of the cost"
            print(f"{case}: {result.acceptance:.1%} admitted ({target}), {earned}, {times}", flush=True)
