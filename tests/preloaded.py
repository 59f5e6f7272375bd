"""What the fork server of `tests.forking` loads once, so that no forked command has to."""

import gc
import pkgutil
from importlib import import_module

import numpy as np

import monitor
from monitor.cli.app import main

__all__ = ["main"]

for module in pkgutil.walk_packages(monitor.__path__, "monitor."):
    import_module(module.name)

# Running a model loads its kernels. These are the models that most of the tests ask for.
for model in ("ensemble", "riskmetrics", "garch-t", "hs"):
    monitor.Forecaster(model).update(np.random.default_rng(0).standard_t(5, 300))

# A garbage collection in a fork would write to every object, and so copy all the shared memory.
gc.freeze()
