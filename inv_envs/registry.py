"""The names of models, and the classes behind them. A model's module is loaded on first use.

A name is any of these:

- an id, such as `TwoMarket-v0`, or its `TwoMarketContinuous-v0` or `TwoMarketFlat-v0`;
- a file, as `bakery.py`, or `bakery.py:Bakery` if it holds several models;
- a module and what it defines, as `bakery:Bakery-v0` or `bakery:Bakery`.

Naming a file or a module runs it.
"""

import contextlib
import copy
import copyreg
import os
import re
import sys
import weakref
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any

import gymnasium as gym

from inv_envs._checking import checking
from inv_envs._model.built_in import is_built_in
from inv_envs._model.model import Model
from inv_envs._sources import loading, packing
from inv_envs.errors import InputError, unknown
from inv_envs.models import BUILT_IN
from inv_envs.moved import submodules

AnyModel = str | os.PathLike[str] | type[Model] | Model | Mapping[str, Any]
"""A name, a model class, a model, or the data from `pack_model`."""

ENCODED_IDS: dict[str, dict[str, Any]] = {
    "Continuous": {"actions": "continuous", "normalize": True},
    "Flat": {"actions": "flat", "normalize": True},
}
"""Each id has a twin with one of these words before its version, which stands for the keywords."""

_PACKAGE = "inv_envs.models"
_MODELS: dict[str, str | type[Model]] = {}
_TWINS: dict[str, tuple[str, dict[str, Any]]] = {}

_IDS: weakref.WeakKeyDictionary[type[Model], str] = weakref.WeakKeyDictionary()
"""The id that a class was first given, which it keeps when a later version takes the id over."""

_UNPACKING = ContextVar("unpacking", default=False)


def register(env_id: str, model: str | type[Model]) -> None:
    """Give a model an id for `gym.make`, `gym.make_vec`, `exact` and `baselines`.

    `Bakery-v0` also gives `BakeryContinuous-v0` and `BakeryFlat-v0`. Registering an id again
    replaces its model.

    Args:
        env_id: Such as "Bakery-v0".
        model: The class, or where to find it on first use: "module:Class" or "file.py:Class".

    Raises:
        InputError: The id is not in Gymnasium's form, or `model` is not a model class.
    """
    if not (isinstance(env_id, str) and (isinstance(model, str) or _is_class(model))):
        raise InputError(
            f'register takes an id and a model class, as in register("Bakery-v0", Bakery), not '
            f"{env_id!r} and {model!r}."
        )
    if not isinstance(model, str):
        _IDS.setdefault(model, env_id)
        copyreg.pickle(model, _for_another_process)
        if module := sys.modules.get(model.__module__):
            with contextlib.suppress(InputError):  # noted now, before the file can be edited
                loading.source_of(module)
    if _UNPACKING.get() and env_id in _MODELS:
        return  # opening a stored model must not replace the one that is being worked on
    named = env_id if model == f"{_PACKAGE}.{BUILT_IN.get(env_id)}" else _PackedOnCopy(model)
    _register_with_gymnasium(env_id, model=named)
    _MODELS[env_id] = model
    _TWINS.pop(env_id, None)
    if versioned := re.fullmatch(r"(.+)(-v\d+)", env_id):
        for word, keywords in ENCODED_IDS.items():
            twin = word.join(versioned.groups())
            if twin in _TWINS or twin not in gym.registry:
                _register_with_gymnasium(twin, model=named, **keywords)
                _TWINS[twin] = env_id, keywords


def ids() -> list[str]:
    """Every registered env id, without their `Continuous` and `Flat` twins."""
    return list(_MODELS)


def presets(env_id: AnyModel) -> dict[str, dict[str, Any]]:
    """The named instances of an env, as `{name: keywords}`."""
    named = {"default": {}, **model_class(env_id).presets}
    return {name: copy.deepcopy(dict(keywords)) for name, keywords in named.items()}


def model_class(env_id: AnyModel) -> type[Model]:
    """The class behind a name. A model from a file that registers none gets the id `Class-v0`.

    Raises:
        InputError: The name is unknown, or its file is missing or fails.
    """
    if isinstance(env_id, Model):
        return type(env_id)
    if isinstance(env_id, _PackedOnCopy):
        return model_class(env_id.model)
    if isinstance(env_id, Mapping):
        return unpack_model(env_id)
    if _is_class(env_id):
        return env_id  # type: ignore[return-value]
    if not isinstance(env_id, str | os.PathLike):
        raise InputError(f"Name a model by its id, its file or its class, not by {env_id!r}.")
    name = os.fspath(env_id)
    name = _TWINS[name][0] if name in _TWINS else name
    if name in _MODELS:
        entry = _MODELS[name]
        if not isinstance(entry, str):
            return entry
        found = _load(entry)
        _IDS.setdefault(found, name)
        return found
    if _family_named(name) is not None:
        raise InputError(
            f"{name} is a family of instances, and this needs one instance. Name its model, or in "
            "Python pass gym.make(id, member=family.test[0]). `inv-envs benchmark --track unseen` "
            "trains on families."
        )
    if ":" not in name and not name.endswith(".py"):
        raise unknown("env id", name, _MODELS)
    found = _load(name)
    claim_id(found)
    return found


def claim_id(model: type[Model]) -> str:
    """The id of a class, which is given one if it has none, or gets its own back from another."""
    if _registered_id(model) is None:
        plain = f"{model.__name__}-v0"
        is_taken = plain in BUILT_IN or plain in gym.registry.keys() - _MODELS.keys()
        register(_IDS.get(model, f"Own{plain}" if is_taken else plain), model)
    return id_of(model)


def make_model(model: AnyModel, **keywords: Any) -> Model:
    """The instance that a model's name and keywords describe.

    Args:
        model: An id, a file such as "bakery.py", a model class, or another model.
        keywords: `preset`, and the model's own keywords, which override the preset.

    Raises:
        InputError: The name or a keyword is not valid, or a user's model fails its checks.
    """
    if isinstance(model, Model):
        made = model.replace(**keywords) if keywords else model
    else:
        made = model_class(model).make(**keywords)
    checking.ensure_checked(made)
    return made


def check_model(model: AnyModel, **keywords: Any) -> None:
    """Look for the slips that would make a model's numbers wrong, and raise on the first.

    A shorter check runs by itself before a user's model is first used. This one plays for longer,
    tries each preset of a class, and compiles the model. It warns if that cannot be done.

    Args:
        model: A class, an instance, or any name of a model.
        keywords: The instance to check, in place of each preset.

    Raises:
        ModelError: An `InputError` that names the cause, with your line where there is one.
    """
    from inv_envs._loops.binding import Compiled, can_tabulate

    is_one = keywords or isinstance(model, Model)
    for given in [keywords] if is_one else [{"preset": name} for name in presets(model)]:
        instance = make_model(model, **given)
        checking.check_thoroughly(instance)
        if can_tabulate(instance):
            Compiled.of(instance).translation  # noqa: B018


def id_of(model: AnyModel) -> str:
    """The id that a model is registered under, or else the name of its class."""
    owner = model_class(model)
    return _registered_id(owner) or _IDS.get(owner, owner.__name__)


def encoding_of(name: AnyModel) -> dict[str, Any]:
    """The env keywords that a name such as `TwoMarketFlat-v0` stands for; none for most names."""
    if not isinstance(name, str):
        return {}
    model_class(name)  # its module may be what registers the id
    return dict(_TWINS.get(name.rpartition(":")[2], ("", {}))[1])


def pack_model(model: AnyModel) -> dict[str, Any] | None:
    """A user's model class as JSON data for `unpack_model`, or None for a built-in one.

    The data holds the source of the class's file and of the user's modules that it imports. A
    class from a notebook or from the running script is pickled instead.

    Raises:
        InputError: The class has no file of its own and cannot be pickled.
    """
    owner = model_class(model)
    return None if is_built_in(owner) else packing.pack(owner, id_of(owner))


def unpack_model(packed: Mapping[str, Any]) -> type[Model]:
    """The class that `pack_model` packed. This runs the stored code, so trust its origin.

    The class gets its id again, unless another model has that id in this process.

    Raises:
        InputError: The data is damaged, or its code fails.
    """
    packing.check(packed)
    holder = _MODELS.get(packed["id"])
    with contextlib.suppress(InputError):  # the holder of the id may not pack
        if "files" in packed and isinstance(holder, type) and pack_model(holder) == packed:
            return holder
    if found := packing.known(packed):
        return found
    token = _UNPACKING.set(True)
    try:
        found = packing.rebuild(packed)
        if found in packing.LOADED_BY:
            copyreg.pickle(found, _for_another_process)
        if re.search(r"-v\d+$", packed["id"]):
            register(packed["id"], found)
        else:
            _MODELS.setdefault(packed["id"], found)
    finally:
        _UNPACKING.reset(token)
    return found


def blank_model(packed: Mapping[str, Any]) -> Model:
    """An instance of a packed class without its keywords, for `pickle` to fill in."""
    return object.__new__(unpack_model(packed))


class _PackedOnCopy:
    """A user's model in Gymnasium's registry.

    Gymnasium copies a spec's keywords to make an env or to write JSON. The copy is the model's
    code as it then stands, so the env's own spec works in any process.
    """

    def __init__(self, model: str | type[Model]) -> None:
        self.model = model

    def __deepcopy__(self, memo: Any) -> Any:
        owner = model_class(self.model)
        if is_built_in(owner):
            return f"{owner.__module__}:{owner.__name__}"
        with contextlib.suppress(InputError):  # it still works in this process
            return packing.Packed(packing.pack(owner, id_of(owner)))
        return owner

    def __reduce__(self) -> tuple[Any, ...]:
        return copy.copy, (copy.deepcopy(self),)


def _register_with_gymnasium(env_id: str, **keywords: Any) -> None:
    if env_id in _TWINS or (env_id in _MODELS and env_id not in BUILT_IN):
        gym.registry.pop(env_id, None)  # a file or a cell that is run again needs no warning
    try:
        gym.register(
            env_id,
            # Released paths, which always import: a spec is stored, as with a Minari data set.
            entry_point="inv_envs.env:InventoryEnv",
            vector_entry_point="inv_envs.vector:make_vector_env",
            kwargs=keywords,
            # The env enforces the order itself, and each wrapper would slow every step.
            order_enforce=False,
            disable_env_checker=True,
        )
    except gym.error.Error as error:
        raise InputError(f'Cannot register {env_id!r}. Use an id such as "Bakery-v0".') from error


def _load(name: str) -> type[Model]:
    place, _, member = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    is_module = all(part.isidentifier() for part in place.split("."))
    if place in _MODELS or not (is_module or place.endswith(".py")):
        raise unknown("env id", name, _MODELS)
    is_file = place.endswith(".py")
    module = loading.load_file(place) if is_file else loading.load_module(place)
    if member not in vars(module) and (member in _MODELS or member in _TWINS):
        found = model_class(member)
    else:
        found = loading.model_in(module, member, list(_IDS))
    if not is_built_in(found) and vars(module).get(found.__name__) is found:
        packing.LOADED_BY[found] = module
        copyreg.pickle(found, _for_another_process)
    return found


def _for_another_process(model: Model) -> tuple[Any, ...]:
    """How a user's model is pickled: with what it does here, and any source that we loaded."""
    with contextlib.suppress(InputError):  # its first use reports the fault
        checking.ensure_checked(model, look_inside=False)
    if type(model) not in packing.LOADED_BY:
        return model.__reduce_ex__(2)  # type: ignore[return-value]
    return blank_model, (pack_model(model),), model.__getstate__()


def _family_named(name: str) -> Any:
    """What an id's family was registered as: a `Family`, or its env's id. None for no family."""
    return gym.registry[name].kwargs.get("family") if name in gym.registry else None


def _registered_id(owner: type[Model]) -> str | None:
    entries = (owner, f"{owner.__module__}:{owner.__name__}")
    return next((name for name, entry in _MODELS.items() if entry in entries), None)


def _is_class(model: object) -> bool:
    return isinstance(model, type) and issubclass(model, Model)


__getattr__ = submodules(__name__)
