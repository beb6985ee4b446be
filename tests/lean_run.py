"""Settings that make the run cheaper. It is the first plugin, so that they precede numpy."""

import gc
import os

# Idle BLAS threads spin, and take the cores from the other workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all modules and tests


def pytest_configure():
    from argon2 import PasswordHasher, profiles

    from regelwerk.service.team import logins

    # The servers that some tests start keep the real cost.
    logins._hasher = PasswordHasher.from_parameters(profiles.CHEAPEST)
