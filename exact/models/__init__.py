"""Each model's fast solver, closed forms and bounds, in a file named as the model's own.

The core looks in that file for these functions:

- `size(model) -> Size`: what `solve` needs, found at once and without allocating it.
- `solve(model) -> Optimum`.
- `views(model) -> list[View]`: the policy maps.
- `recover(model, visits) -> Form`: the levels that a policy implies, and the theorems it obeys.
- `references(model) -> dict[str, float]`, optionally: bounds and estimates of the value.
"""
