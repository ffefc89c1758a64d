"""Spreads the small, round numbers of a random case over the whole allowed range."""

from app.model.limits import MAX_AMOUNT

KIND_OF_FIELD = {
    **dict.fromkeys(("capacity", "demand"), "resource"),
    **dict.fromkeys(("bandwidth", "return_bandwidth", "copy_capacity", "load"), "rate"),
    **dict.fromkeys(("latency_ms", "processing_ms", "max_latency_ms", "jitter_ms", "max_jitter_ms"), "time"),
    **{field: field for field in ("unit_cost", "value", "max_cost", "demand_per_mbps", "rate_factor")},
}


class Widening:
    """Each kind of number gets a unit of its own, so that most cases stay as tight as they were.

    Then some numbers are moved by a hair, which makes near ties and near misses, and some to any other size.
    """

    def __init__(self, rng):
        self.rng = rng
        self.unit = {kind: self._size() for kind in ("resource", "rate", "time", "unit_cost", "value")}
        self.unit["max_cost"] = self.unit["unit_cost"] * max(self.unit["resource"], self.unit["rate"])
        self.unit |= {"demand_per_mbps": self.unit["resource"] / self.unit["rate"], "rate_factor": 1}
        self.nudged, self.strayed = rng.choice([0, 0.2, 0.5]), rng.choice([0, 0, 0.1, 0.3])
        self.has_free_links, self.has_like_prices = rng.random() < 0.3, rng.random() < 0.4

    def __call__(self, value, kind=None):
        if isinstance(value, list):
            return [self(each, kind) for each in value]
        if not isinstance(value, dict):
            return value if kind is None else self._number(value, kind)
        if "mode" in value or "latency_ms" in value:
            value = {"unit_cost": 1} | value | ({"unit_cost": 0} if self.has_free_links else {})
        elif "capacity" in value:
            value = {"unit_cost": {"cpu": 1}} | value
        return {field: self(each, KIND_OF_FIELD.get(field, kind)) for field, each in value.items()}

    def _size(self):
        return self.rng.choice([1e-6, 1, 1e8, 10.0 ** self.rng.randint(-6, 8), 10 ** self.rng.uniform(-6, 8)])

    def _number(self, number, kind):
        rng = self.rng
        if kind == "unit_cost" and number and self.has_like_prices:
            return self.unit[kind] * (1 + rng.randint(0, 3) * 10.0 ** -rng.randint(3, 8))
        number *= rng.choice([self._size(), MAX_AMOUNT]) if rng.random() < self.strayed else self.unit[kind]
        if number and rng.random() < self.nudged:
            number += rng.choice([-1, 1]) * rng.choice([1e-6, number * 10.0 ** -rng.randint(3, 8)])
        return min(max(number, 1e-6), MAX_AMOUNT) if number else 0
