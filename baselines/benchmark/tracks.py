"""The benchmark's tracks. A released track is frozen, like an env id."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from baselines.benchmark.instances import SUITE, Instance
from inv_envs.errors import InputError, unknown


@dataclass(frozen=True)
class Track:
    """A fixed list of instances, and the rules for a run on them.

    Attributes:
        name: Its key in `TRACKS`.
        question: What it asks of a learner.
        instances: Each is learned afresh, once for each seed.
        seeds: Those of a whole score.
        agents: The recipes that have reference results.
        step_limit: The most env steps that a run may take, if there is a budget.
        families: Each instance is a family, and a run is scored on the family's test members.
        published: For each instance that is too large to score exactly, the average costs in
            the literature. These instances are simulated, and stay out of the score.
        reasons: Why an instance is on the track.
        estimated: Every gap is estimated, since the states are too many to list.
    """

    name: str
    question: str
    instances: tuple[Instance, ...]
    seeds: tuple[int, ...] = (0, 1, 2)
    agents: tuple[str, ...] = ("ppo", "ppo_long")
    step_limit: int | None = None
    families: bool = False
    published: Mapping[Instance, Mapping[str, float]] = field(default_factory=dict)
    reasons: Mapping[Instance, str] = field(default_factory=dict)
    estimated: bool = False

    @property
    def scored(self) -> tuple[Instance, ...]:
        """The instances that make up the score."""
        return tuple(instance for instance in self.instances if instance not in self.published)

    def pick(self, names: Iterable[Any]) -> list[Instance]:
        """Some of the instances. An id alone stands for the track's instances of that env.

        Raises:
            InputError: A name is not on the track.
        """
        picked, by_name = [], {str(instance): instance for instance in self.instances}
        for name in names:
            text = str(Instance(*name) if isinstance(name, tuple) else name)
            text = text.removesuffix(":default")
            found = [by_name[text]] if text in by_name else self._of_env(text)
            if not found:
                raise InputError(
                    f"{text} is not on the track {self.name}, which has: {', '.join(by_name)}."
                )
            picked += found
        return list(dict.fromkeys(picked))

    def _of_env(self, env_id: str) -> list[Instance]:
        return [i for i in self.instances if env_id in (i.env_id, i.env_id.replace("Family", ""))]


_HARD = {
    Instance("MultiSourcing-v0", "three_at_end_of_term"): (
        "Delayed reward: the promised shares are settled once, after the last of 12 periods."
    ),
    Instance("BackorderRationing-v0", "long"): (
        "Wide actions and many states: about 69,000 actions in each of two million states."
    ),
    Instance("PriorityPricing-v0", "large_setup"): (
        "A setup cost that eats most of the profit, so each price of a long cycle must be right."
    ),
    Instance("LostSales-v0", "rare_losses"): (
        "Rare events: demand has a long tail, and a lost sale costs 199 periods of holding."
    ),
    Instance("SlowMover-v0", "fine"): (
        "A long horizon: stock is shed only by luck, over 500 steps, and the bill comes at the end."
    ),
    Instance("Obsolescence-v0", "fine"): (
        "A fine lattice: about 500 steps, in only 2% of which a demand arrives."
    ),
    Instance("RandomDeals-v0", "fine"): (
        "Setup costs on a fine lattice: a deal comes once in 200 steps, with 459 levels to choose."
    ),
    Instance("MakeToStockLostSales-v0", "patient"): (
        "Weak discounting: a reward still counts 2,000 steps later, and each decision is one unit."
    ),
}

_FAMILIES = (
    *("TwoMarket", "SpotMarket", "ContractManufacturer"),
    *("PriorityDemand", "LostSales", "RandomDeals"),
)


def _zipkin(demand: str, penalty: int, lead_time: int) -> Instance:
    return Instance("LostSales-v0", f"zipkin_{demand}_p{penalty}_l{lead_time}")


_SOLVED = tuple(
    _zipkin(demand, penalty, lead_time)
    for demand in ("poisson", "geometric")
    for penalty in (4, 9, 19, 39)
    for lead_time in (2, 3, 4)
)

# From the logs of Temizoz et al. (2025), in their repository tarkantemizoz/DynaPlex.
_METHODS = ("capped base-stock", "DCL, 5,000 states", "DCL, 20,000 states")
_PUBLISHED = {
    _zipkin(demand, 19, lead_time): dict(zip(_METHODS, costs, strict=True))
    for demand, lead_time, *costs in (
        ("poisson", 6, 9.818, 9.656, 9.648),
        ("poisson", 8, 10.370, 10.196, 10.175),
        ("poisson", 10, 10.658, 10.758, 10.574),
        ("geometric", 6, 24.493, 24.206, 24.200),
        ("geometric", 8, 25.389, 25.107, 25.074),
        ("geometric", 10, 25.946, 26.138, 25.713),
    )
}

_CHAINS = ("stages_2", "stages_4", "stages_8", "stages_16", "long_leads", "seasonal")

_PPOS = ("ppo", "ppo_long", "plain_ppo")

_ALL = (
    Track("core", "Does it learn at all?", SUITE, agents=_PPOS),
    Track(
        "sample",
        "How much does it learn from little?",
        tuple(instance for instance in SUITE if instance.preset == "default"),
        seeds=(0, 1, 2, 3, 4),
        agents=("ppo", "plain_ppo", "sac", "dqn", "q_learning"),
        step_limit=131_072,
    ),
    Track(
        "hard",
        "Can it learn from rare and late rewards?",
        tuple(_HARD),
        agents=_PPOS,
        reasons=_HARD,
    ),
    Track(
        "unseen",
        "Does it generalise?",
        tuple(Instance(f"{name}Family-v0") for name in _FAMILIES),
        agents=_PPOS,
        families=True,
    ),
    Track(
        "lost_sales",
        "How does it compare with the literature?",
        (*_SOLVED, *_PUBLISHED),
        seeds=(0,),
        agents=_PPOS,
        published=_PUBLISHED,
    ),
    Track(
        "scale",
        "Does it scale?",
        tuple(Instance("SerialChain-v0", preset) for preset in _CHAINS),
        agents=_PPOS,
        estimated=True,
    ),
)

TRACKS: Mapping[str, Track] = MappingProxyType({track.name: track for track in _ALL})
"""Each track, by its name."""


def track_named(name: str) -> Track:
    """The track of this name. Raises `InputError` if there is none."""
    if name not in TRACKS:
        raise unknown("track", name, TRACKS)
    return TRACKS[name]
