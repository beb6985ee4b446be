"""The program `regelwerk`, and `python -m regelwerk`."""

import atexit
import gc
import os


def run() -> None:
    """Most runs are short and mostly imports, which these settings make cheaper."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

    from regelwerk.cli import main

    main()


if __name__ == "__main__":
    run()
