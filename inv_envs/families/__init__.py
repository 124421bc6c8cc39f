"""Families: one env that meets a new instance at each reset, to test whether agents generalise."""

from inv_envs.families.definition import Family, _book, family, register_family

__all__ = ["Family", "family"]

for _env_id in _book():
    register_family(_env_id.replace("-v", "Family-v"), _env_id)
