"""The share of Virne's recorded runs in ../shared that `auto` admits, with 50 ms a request, and what it earns."""

from pathlib import Path

from app.model.request import Method
from app.simulation.recorded import read_run
from app.simulation.simulator import simulate

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "traces"
TARGETS = {"wx100": 0.98, "geant": 0.85}
METHOD = Method(options={"time_limit_s": 0.05})


def main() -> None:
    paths = sorted(FOLDER.glob("*.json.gz"))
    if not paths:
        print("skipped: there are no recorded runs in ../shared/data/traces")
    for path in paths:
        name, run = path.name.split(".")[0], read_run(path)
        family = name.split("_")[0]
        for stretch in (1, 2) if family == "wx100" else (1,):
            arrivals = [arrival._replace(lifetime=stretch * arrival.lifetime) for arrival in run.arrivals]
            result = simulate(run.substrate, arrivals, METHOD)
            target = f"target: {TARGETS[family]:.0%} in 5 ms" if stretch == 1 and family in TARGETS else "no target"
            times = f"median {result.solve_ms():.2f} ms, slowest {result.solve_ms(100):.0f} ms"
            earned = f"revenue {result.revenue:,.0f}, {result.revenue_to_cost:.3f} of the cost"
            print(f"{name}, lifetimes x{stretch}: {result.acceptance:.1%} admitted, {earned},", end=" ")
            print(f"{times} ({target})", flush=True)
