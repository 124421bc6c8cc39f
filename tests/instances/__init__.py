"""What the contract suite runs each model on. A model's file here has:

- `ENV_ID`.
- `VARIANTS`: `{name: keywords}`, small instances that between them switch on every variant.
- `tiny()`: a hypothesis strategy of keywords, small enough to enumerate, that roams over all
  valid parameters and not only those that the paper's theorems assume.
- `OVERSIZED`: keywords that are too large to solve but can be simulated.
"""

import importlib
import pkgutil

MODULES = {
    module.ENV_ID: module
    for info in pkgutil.iter_modules(__path__)
    for module in [importlib.import_module(f"{__name__}.{info.name}")]
}
