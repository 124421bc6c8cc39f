"""An instance of the benchmark: an env id and a preset."""

import contextlib
import re
import zlib
from typing import Any, NamedTuple

from inv_envs.errors import InputError
from inv_envs.registry import encoding_of, id_of, ids, make_model, presets


class Instance(NamedTuple):
    """An env id and one of its presets."""

    env_id: str
    preset: str = "default"

    @classmethod
    def parse(cls, text: Any, preset: str = "default") -> "Instance":
        """The instance that a text such as `"TwoMarket-v0:seasonal"` names.

        Args:
            text: A model's id, file or class, or a pair of that and a preset. A preset may also
                follow a colon, as in `"bakery.py:Bakery:weekend"`.
            preset: For a text that names none.

        Raises:
            InputError: The model or the preset is unknown.
        """
        if isinstance(text, tuple | list):
            name, preset = (*text, preset)[:2]
        else:
            name, preset = _split(text, preset) if isinstance(text, str) else (text, preset)
        if encoding_of(name):
            raise InputError(
                f"{name} is an encoding of {id_of(name)}. Name that id, and give the encoding "
                "through `actions` and `normalize`."
            )
        env_id = id_of(make_model(name, preset=preset))
        if env_id not in ids():
            raise InputError(f'{env_id} needs inv_envs.register("{env_id}-v0", {env_id}).')
        return cls(env_id, preset)

    def file_name(self, agent: str, seed: int, track: str | None = None) -> str:
        """Where a sweep keeps a run. The runs of `core` are those that need no track."""
        prefix = "" if track in (None, "core") else f"{track}."
        if len(agent.encode()) > 120:  # with many options, too long for a file's name
            agent = f"{agent[:30]}-{zlib.crc32(agent.encode()):08x}"
        name = f"{prefix}{self.env_id}.{self.preset}.{agent}.seed{seed}.json"
        return re.sub(r"[^\w.-]", "_", name)

    def __str__(self) -> str:
        return self.env_id if self.preset == "default" else f"{self.env_id}:{self.preset}"


def _split(text: str, preset: str) -> tuple[str, str]:
    """What follows the last colon is a preset, unless it names a model in a file or a module."""
    name, _, last = text.rpartition(":")
    is_preset = bool(re.search(r"-v\d+$|\w\w:\w+$", name))
    if name.endswith(".py"):
        with contextlib.suppress(InputError):  # the file holds several models
            is_preset = last in presets(name)
    return (name, last) if is_preset else (text, preset)


SUITE = tuple(
    Instance(*text.split(":"))
    for text in (
        *("TwoMarket-v0", "TwoMarket-v0:seasonal", "SpotMarket-v0"),
        *("TwoClassPricing-v0", "TwoClassPricing-v0:life_cycle", "MultiSourcing-v0"),
        *("ContractManufacturer-v0", "BackorderRationing-v0"),
        *("PriorityDemand-v0", "PriorityPricing-v0"),
        *("LostSales-v0", "LostSales-v0:zipkin_poisson_p4_l4"),
        *("SlowMover-v0", "Obsolescence-v0", "RandomDeals-v0"),
        *("MakeToStockLostSales-v0", "MakeToStockBackorders-v0"),
    )
)
"""Fourteen default instances, and three harder presets. Like any track, the list is frozen."""
