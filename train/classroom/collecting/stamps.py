"""Which instance a submission was written for.

An instance's stamp is a short hash of it. The handout's files carry the stamp, and it can be worked
out from an instance.json, so it needs no place in the key.
"""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from inv_envs import InputError
from inv_envs.files import dumps, read_text
from train.classroom.collecting.archives import File

_WRITTEN = re.compile(rb'(?:Handout |"stamp": ")(inv-[0-9a-f]{12})')
_CARRIERS = (".py", ".ipynb", ".md", ".json", ".txt", ".csv")


def stamp(keywords: Mapping[str, Any]) -> str:
    """The stamp of the instance that has these keywords, such as inv-3fa9c2d41b07."""
    plain = json.loads(dumps(keywords), parse_int=float)
    return "inv-" + hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:12]


def stamps_in(files: Iterable[File]) -> set[str]:
    """The stamps that these files carry, and those of the instances among them."""
    found = set()
    for path, _ in files:
        if path.suffix.lower() in _CARRIERS and path.stat().st_size <= 2**25:
            found |= {text.decode() for text in _WRITTEN.findall(path.read_bytes())}
            if re.fullmatch(r"instance.*\.json", path.name.lower()):
                with contextlib.suppress(InputError, ValueError, AttributeError, RecursionError):
                    keywords = json.loads(read_text(path)).items()
                    found.add(stamp({name: v for name, v in keywords if name != "env_id"}))
    return found
