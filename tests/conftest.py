import os

# Tests run in parallel processes, so each gets one thread. This must precede numpy's import.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# On a busy machine, bars and the notice of compiling would appear in any test's output.
os.environ.setdefault("INV_ENVS_PROGRESS", "0")

from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    # Tiny instances are coarse on purpose.
    config.addinivalue_line("filterwarnings", "ignore::inv_envs.errors.CoarseLatticeWarning")
