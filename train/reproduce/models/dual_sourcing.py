"""The heuristics' gaps of Gijsbrechts et al. (2022), and the optima of Boettcher et al. (2023).

Neither paper was opened. The gaps are as the GitHub repository `NimaMan/invman` transcribes them,
and the optima are from the authors' logs in `INFORMSJoC/2022.0136`.
"""

from train.reproduce.records import Record, common_quantity


def compute(record: Record) -> float:
    return common_quantity(record.model(), record.quantity)
