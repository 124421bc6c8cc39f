"""`exact.simulate`: a sampled estimate, for what cannot be evaluated exactly."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exact._wrappers.batches import shown
from exact._wrappers.trials import Player
from exact._wrappers.unwrapping import Stack, Unwrapped, take_apart
from exact._wrappers.views import View
from exact.engine._rules import Lottery, Rule
from exact.policies.agents import AgentPlayer, agent_view, is_recurrent, rule_in
from exact.policies.functions import FunctionRule, check_fit, is_agent, state_rule
from exact.policies.policy import Declared
from exact.progress import progress
from inv_envs._loops.batch import Batch
from inv_envs._loops.binding import can_tabulate
from inv_envs._loops.counting import StepLimitError
from inv_envs._model.criteria import Average, Discounted
from inv_envs._model.model import Model
from inv_envs.arrays import Floats
from inv_envs.checks import COUNT, Integer, Number, OrNone
from inv_envs.errors import InputError, PolicyError

LAST_WEIGHT = 1e-6
"""A discounted episode runs until a reward weighs this little."""

WARM_UP = 0.2
"""The share of an average-reward episode that is discarded."""


class Estimate(NamedTuple):
    """A sample mean in money, with its confidence interval `low..high`."""

    mean: float
    low: float
    high: float
    standard_error: float
    episodes: int


def simulate(
    env: Any,
    policy: Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    steps: int | None = None,
    confidence: float = 0.95,
) -> Estimate:
    """Estimate a policy's criterion from independent episodes. Nothing is solved.

    The policy plays through the env's wrappers, whatever they do, and it may be random or have
    memory. The result is the env's own money, so wrappers that change rewards do not change it.
    The env and its logs are left as they were.

    Args:
        env: An env, a vector env, a model or an env id.
        policy: Anything that `evaluate` takes, a recurrent agent, or any function of the
            observation. If a function has a `reset()` method, that is called before each episode.
        episodes: How many to play.
        seed: The same seed gives the same demands to every policy.
        steps: The length of an episode of an unending model. By default a discounted one runs
            until rewards weigh a millionth, and an average one for its criterion's time limit,
            of which the first fifth is discarded. A shorter time limit on the env ends it sooner.
        confidence: Of the interval.

    Returns:
        The mean, with its confidence interval.

    Raises:
        PolicyError: The policy failed, or is not one for this env.
    """
    episodes = Integer(at_least=2)("episodes", episodes)
    seed = Integer(at_least=0)("seed", seed)
    steps = OrNone(COUNT)("steps", steps)
    confidence = Number(above=0, below=1)("confidence", confidence)
    # Neighbouring seeds must not share episodes, as seed, seed + 1, ... would make them.
    seeds = np.random.SeedSequence(seed).generate_state(episodes + 1, np.uint64).tolist()
    rng = np.random.default_rng(seeds.pop())

    found = take_apart(env)
    model = found.encoding.model
    view, player, rule = _prepare(policy, found, rng)
    planned = steps or _usual_steps(model)
    steps = min(planned, found.limit or planned)
    if rule is not None and view.is_plain and can_tabulate(model):
        totals, was_cut = _all_at_once(model, rule, seeds, steps, rng), False
    else:
        restart = getattr(player if is_agent(policy) else policy, "reset", lambda: None)
        totals, was_cut = _one_by_one(view, player, restart, seeds, steps)
    if model.criterion.time_limit is not None and (was_cut or steps < planned):
        warnings.warn(
            f"The env ends its episodes before step {planned:,}, so this is an estimate for those "
            "shorter episodes. For the model's own criterion, make the env without the time limit.",
            stacklevel=2,
        )

    mean, error = float(totals.mean()), float(totals.std(ddof=1)) / math.sqrt(episodes)
    margin = error * float(special.stdtrit(episodes - 1, (1 + confidence) / 2))
    return Estimate(mean, mean - margin, mean + margin, error, episodes)


def _prepare(
    policy: Any, env: Unwrapped, rng: np.random.Generator
) -> tuple[View, Player, Rule | None]:
    """What a policy sees, how it plays one step, and its rule if it can play many at once."""
    if is_agent(policy):
        view = agent_view(policy, env, may_differ=True)
        has_rule = view.is_plain and not is_recurrent(policy)
        return view, AgentPlayer(policy, view), rule_in(policy, view) if has_rule else None
    view, rule = View(env), state_rule(policy, env.encoding)
    if rule is None:
        function = FunctionRule(policy, view, may_vary=True)
        at_once = function if isinstance(policy, Declared) else None
        return view, lambda observation, masks: function.play(observation, rng), at_once

    if not view.is_plain:
        starts = np.unique([turn.state for turn in view.turns if turn.is_first], axis=0)
        is_skipped = view.spaces[1] != env.encoding.action_space() and not view.has_memory
        if len(starts):
            owners, actions, _ = Lottery.of(rule(starts))
            check_fit(view, starts[owners], actions, must_pass=not is_skipped)
        view = View(env, [Stack()]) if is_skipped else view

    def play(observation: Any, masks: Any) -> Any:
        answer = rule(np.array([view.rig.core.state]))
        return env.encoding.encode(answer.sample(rng) if isinstance(answer, Lottery) else answer)[0]

    return view, play, rule


def _usual_steps(model: Model) -> int:
    criterion = model.criterion
    if isinstance(criterion, Discounted):
        return math.ceil(math.log(LAST_WEIGHT) / math.log(criterion.discount))
    return criterion.time_limit or 2**62


def _counted(model: Model, steps: int) -> tuple[int, float]:
    """How many of an episode's steps are discarded, and what divides the total of the rest."""
    if not isinstance(model.criterion, Average):
        return 0, 1.0
    discarded = int(WARM_UP * steps)
    return discarded, (steps - discarded) * model.criterion.step_duration


def _one_by_one(
    view: View, player: Player, restart: Any, seeds: list[int], steps: int
) -> tuple[Floats, bool]:
    """Each episode's criterion, and whether any ended before `steps`."""
    rig, totals, was_cut = view.rig, [], False
    with rig.running(counted=True):
        for seed in progress(seeds, "Simulating"):
            observation, terminated, truncated = rig.reset(seed), False, False
            restart()
            while not (terminated or truncated) and len(rig.moves) < steps:
                try:
                    answer = player(observation, rig.masks() if view.masked else None)
                    observation, _, terminated, truncated = rig.step(answer)
                except (PolicyError, StepLimitError):
                    raise
                except (Exception, SystemExit) as error:
                    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                    raise PolicyError(
                        f"The policy failed on the observation {shown(observation)}. {kind}{error}"
                    ) from error
            discarded, divisor = _counted(view.encoding.model, len(rig.moves))
            before = rig.moves[discarded][1] if discarded else 0.0
            totals.append((rig.core.earned - before) / divisor)
            was_cut |= len(rig.moves) < steps
    return np.array(totals), was_cut


def _all_at_once(
    model: Model, rule: Rule, seeds: list[int], steps: int, rng: np.random.Generator
) -> Floats:
    discarded, divisor = _counted(model, steps)
    batch = Batch(model, len(seeds))
    batch.seed(seeds)
    running = np.ones(len(seeds), dtype=bool)
    batch.restart(running)
    totals, weights = np.zeros(len(seeds)), np.ones(len(seeds))
    actions = np.tile([field.low for field in model.action_fields], (len(seeds), 1))
    for step in progress(iter(range(steps)), "Simulating"):
        before = batch.states.copy()
        answer = rule(before[running])
        actions[running] = answer.sample(rng) if isinstance(answer, Lottery) else answer
        rewards, terminated, *_ = batch.step(actions)
        if step >= discarded:
            totals += running * weights * rewards
        ticked = model.clock is None or batch.states[:, model.clock] != before[:, model.clock]
        weights *= np.where(ticked, model.criterion.discount, 1.0)
        running &= ~terminated
        if not running.any():
            break
    return totals / divisor
