"""The recipes' optimiser, under a name of our own, since saved agents refer to it by name."""

from typing import Any

import pytorch_optimizer
from torch import Tensor


class Soap(pytorch_optimizer.SOAP):
    """Adam in the eigenbasis of each layer's gradients, which fits small networks far closer."""

    def __init__(self, params: Any, lr: float = 3e-3, **settings: Any) -> None:
        defaults = {"betas": (0.9, 0.99), "weight_decay": 0.0, "precondition_frequency": 20}
        super().__init__(params, lr, **defaults | settings)  # type: ignore[arg-type]

    def project(
        self,
        grad: Tensor,
        state: Any,
        merge_dims: bool = False,
        max_precondition_dim: int = 10_000,
        project_type: str = "forward",
    ) -> Tensor:
        """The library's rotation, without the `tensordot` that takes half of a small step."""
        bases = [basis for basis in state["Q"] if isinstance(basis, Tensor)]
        if not bases:
            return grad
        if merge_dims or not len(bases) == grad.dim() == 2:
            return super().project(grad, state, merge_dims, max_precondition_dim, project_type)
        left, right = bases
        if project_type == "forward":
            return grad.t().mm(left).t().mm(right)
        return grad.t().mm(left.t()).t().mm(right.t())
