"""Each model's published numbers (`<model>.json`) and the code that recomputes them (`<model>.py`).

The code is one function, `compute(record)`, which returns a number or a list like the printed one.
"""
