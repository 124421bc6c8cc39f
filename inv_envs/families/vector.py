"""The vector env behind `gym.make_vec("LostSalesFamily-v0")`."""

import itertools
from typing import Any

import numpy as np

from inv_envs._envs.vector import InventoryVectorEnv
from inv_envs._loops.batch import Batch, action_ranges
from inv_envs._model.model import Model
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.checks import COUNT
from inv_envs.errors import InputError
from inv_envs.families.definition import Family
from inv_envs.families.encoding import MemberEncoding
from inv_envs.families.env import FamilyEnv

LIFE = 64
"""The steps for which a block keeps its member, at least."""


class FamilyVectorEnv(InventoryVectorEnv):
    """Many copies of a family's env, in blocks that each run one member in the compiled loop.

    Once a block has had its member for 64 steps, it draws a new one as soon as an episode in it
    ends. Its episodes all end together unless some were restarted early; those are truncated.

    Args:
        family, member, actions, time_limit: As for `FamilyEnv`.
        num_envs, autoreset_mode, info, max_episode_steps: As for `InventoryVectorEnv`.
        pool: The most members that run at once.

    Attributes:
        family, is_family: As for `FamilyEnv`.
    """

    def __init__(
        self, family: Family | str, num_envs: int = 1, *, pool: int = 32, **keywords: Any
    ) -> None:
        super().__init__(family, num_envs, **keywords)  # type: ignore[arg-type]
        encoding: Any = self.encoding
        self.family = encoding.family
        self.is_family = keywords.get("member") is None
        blocks = min(COUNT("pool", pool), self.num_envs) if self.is_family else 1
        self._pool = _Pool(encoding, self.num_envs, blocks, self.time_limit, self.is_family)
        self.batch = self._pool  # type: ignore[assignment]

    @property
    def members(self) -> list[Model]:
        """The member that each copy runs now."""
        return [block.batch.model for block in self._pool.blocks for _ in block.seeds]

    def advance(self, actions: Any, with_info: bool) -> tuple[Floats, Bools, Bools, Floats]:
        return self._pool.step(actions, with_info)

    def observe(self) -> np.ndarray:
        return np.concatenate([b.encoding.observe(b.batch.states) for b in self._pool.blocks])

    def action_masks(self) -> Bools:
        blocks = self._pool.blocks
        ranges = [action_ranges(block.batch.model, block.batch.states) for block in blocks]
        return np.concatenate([b.encoding.masks(*r) for b, r in zip(blocks, ranges, strict=True)])

    def action_spans(self) -> Ints:
        pairs = ((block.encoding, block.batch) for block in self._pool.blocks)
        return np.hstack([own.spans(*action_ranges(b.model, b.states)) for own, b in pairs])

    def _make_single(self, model: Any, **keywords: Any) -> FamilyEnv:
        return FamilyEnv(model, **keywords)


class _Block:
    """Neighbouring copies that run one member."""

    def __init__(self, encoding: MemberEncoding, span: slice, time_limit: int | None) -> None:
        self.encoding = encoding
        self.span = span
        self.batch = Batch(encoding.model, span.stop - span.start, time_limit)
        self.seeds: list[int] = [0] * self.batch.size
        self.age = self.generation = 0

    def renew(self) -> None:
        """Take the next member, with every episode ended. All of it follows from the seeds."""
        self.age = 0
        self.generation += 1
        family = self.encoding.family
        old = self.batch
        member = family.draw(
            np.random.default_rng([self.generation, self.span.start, self.seeds[0]])
        )
        self.encoding = MemberEncoding(family, member, self.encoding.actions)
        self.batch = Batch(member, old.size, old.time_limit)
        # Copies with one seed keep one stream, and so keep meeting the same demands.
        self.batch.seed(self.generation + (seed << 32) for seed in self.seeds)
        self.batch.ended[:] = True


class _Pool:
    """Blocks side by side, with the members of `Batch` that the vector env uses."""

    def __init__(
        self, encoding: MemberEncoding, size: int, blocks: int, limit: int | None, renews: bool
    ) -> None:
        spans = itertools.pairwise(size * number // blocks for number in range(blocks + 1))
        self.blocks = [_Block(encoding, slice(*span), limit) for span in spans]
        self._size = size
        self._renews = renews

    @property
    def states(self) -> Ints:
        return np.concatenate([block.batch.states for block in self.blocks])

    @property
    def ended(self) -> Bools:
        return np.concatenate([block.batch.ended for block in self.blocks])

    @property
    def time_limit(self) -> int | None:
        return self.blocks[0].batch.time_limit

    @time_limit.setter
    def time_limit(self, steps: int | None) -> None:
        for block in self.blocks:
            block.batch.time_limit = steps

    def seed(self, seeds: list[int], which: list[int]) -> None:
        given = dict(zip(which, seeds, strict=True))
        for block in self.blocks:
            copies = range(self._size)[block.span]
            new_seeds = {i - copies.start: given[i] for i in copies if i in given}
            if new_seeds:
                block.seeds = [new_seeds.get(i, seed) for i, seed in enumerate(block.seeds)]
                block.batch.seed(new_seeds.values(), list(new_seeds))
                block.age = LIFE
                block.generation = 0

    def restart(self, which: Bools) -> None:
        for block in self.blocks:
            restarting = which[block.span]
            if restarting.any():
                if self._is_due(block) and restarting.all():
                    block.renew()
                block.batch.restart(restarting)

    def place(self, which: Bools, states: Ints) -> None:
        if self._renews:
            raise InputError("Members have different states. To start from one, give member=...")
        self.blocks[0].batch.place(which, states)

    def step(self, actions: Any, with_info: bool) -> tuple[Floats, Bools, Bools, Floats]:
        first = self.blocks[0].encoding
        shared = first.shared.decode(actions)  # raises before any copy moves
        if len(shared) != self._size:
            raise InputError(f"Give {self._size} actions, one per copy, not {len(shared)}.")
        results = []
        for block in self.blocks:
            if self._is_due(block) and block.batch.ended.all():
                block.renew()
            encoding, batch = block.encoding, block.batch
            if first.actions == "continuous":
                decoded = encoding.decode(np.asarray(actions)[block.span])
            else:
                decoded = encoding.from_shared(shared[block.span])
            rewards, terminated, truncated, details = batch.step(decoded, with_info)
            block.age += 1
            if self._is_due(block) and batch.ended.any():
                truncated |= ~batch.ended
                batch.ended[:] = True
            results.append((rewards / encoding.reward_scale, terminated, truncated, details))
        rewards, terminated, truncated, details = map(np.hstack, zip(*results, strict=True))
        return rewards, terminated, truncated, details

    def _is_due(self, block: _Block) -> bool:
        return self._renews and block.age >= LIFE
