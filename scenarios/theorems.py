"""The paper's map of results, as data: what cannot be simulated, and what to pick where it can.

What a simulator can do is in its own traits. A model that no row here lists is not known to be
impossible, so nothing is said of it.
"""

from typing import Any, NamedTuple

from popemu.scenarios.schema import SimulatorSection

#: `auto` takes the first of these that fits, and after them any other bundled simulator.
PREFERENCE = ("direct", "ids", "token", "arrays", "locks", "counter")

SET_IDS = "simulator.unique_ids = true"
SET_BOUND = "simulator.omission_bound, a bound L on the omissions at the leader"


class Assumption(NamedTuple):
    """A column of the map. A leader is assumed in all of them."""

    # As keys of `[simulator]`.
    keys: dict[str, Any]
    # The strongest bundled simulator that it allows, which `map` attacks where none can work.
    candidate: str


ASSUMPTIONS = {
    "finite memory": Assumption({"memory": "bounded"}, "counter-wrapping"),
    "unbounded memory": Assumption({}, "counter"),
    "a known bound L": Assumption({"omission_bound": 1}, "locks"),
    "unique IDs": Assumption({"unique_ids": True}, "ids"),
}


class Impossibility(NamedTuple):
    """A theorem that anonymous agents have no simulator in some models, even with a leader."""

    theorem: int
    # The model in which `attack` carries the proof out, and the weaker ones to which it extends.
    proved_in: str
    extends_to: tuple[str, ...] = ()
    # Whether it speaks only of finite memory, and only of unboundedly many omissions.
    assumes_finite_memory: bool = False
    assumes_no_bound: bool = True

    def covers(self, model: str, section: SimulatorSection) -> bool:
        """Whether it rules out every simulator in this model, under this section's assumptions."""
        if model not in (self.proved_in, *self.extends_to) or section.unique_ids:
            return False
        if self.assumes_no_bound and section.omission_bound is not None:
            return False
        return section.memory == "bounded" or not self.assumes_finite_memory

    def explain(self, model: str) -> str:
        """The refusal, with the assumptions that would lift it."""
        ways_out = f"set {SET_BOUND}, or {SET_IDS}" if self.assumes_no_bound else f"set {SET_IDS}"
        if self.assumes_finite_memory:
            return (
                f"simulator.memory = 'bounded': {model} has no simulator in finite memory, even "
                f"with a leader (Theorem {self.theorem}); allow unbounded memory, or {ways_out}"
            )
        return (
            f"model = {model!r} has no simulator, even with a leader and unbounded memory "
            f"(Theorem {self.theorem}); {ways_out}"
        )


IMPOSSIBILITIES = (
    Impossibility(1, "T3", ("T2", "I1", "I2", "I3", "I4"), assumes_finite_memory=True),
    Impossibility(2, "T1"),
    # IO has no omissions to bound.
    Impossibility(2, "IO", assumes_no_bound=False),
)
