"""The recipes' optimiser, under a name of our own, since saved agents refer to it by name."""

from typing import Any

import pytorch_optimizer


class Soap(pytorch_optimizer.SOAP):
    """Adam in the eigenbasis of each layer's gradients, which fits small networks far closer."""

    def __init__(self, params: Any, **settings: Any) -> None:
        defaults = {"betas": (0.9, 0.99), "weight_decay": 0.0, "precondition_frequency": 20}
        super().__init__(params, **defaults | settings)  # type: ignore[arg-type]
