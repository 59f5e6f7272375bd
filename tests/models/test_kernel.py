"""Compiled kernels, from one process to the next."""

import os
import shutil
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest

import monitor
from tests import market
from tests.processes import PROJECT


def python(code, folder, **variables):
    """Run code in a new interpreter and return its output.

    The code imports the package from `folder` if a copy is there, and otherwise from this checkout.
    """
    environment = os.environ | {"PYTHONPATH": str(PROJECT)} | variables
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True, timeout=300)


@pytest.mark.slow
def test_a_forecaster_that_dask_or_joblib_has_pickled_goes_on_in_another_process(tmp_path):
    live = monitor.Forecaster("sv-t")
    live.update(market.returns()[:1003])
    (tmp_path / "live").write_bytes(cloudpickle.dumps(live))
    live.update(-0.01)
    code = "import pickle; f = pickle.load(open('live', 'rb')); f.update(-0.01); print(f.var())"
    assert float(python(code, tmp_path)) == live.var()


@pytest.mark.slow
def test_a_change_of_the_compilers_options_is_not_hidden_by_the_cache(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(PROJECT / "monitor", tmp_path / "monitor", ignore=ignored)
    code = (
        "import numpy; from monitor.models.estimation.optimiser import total;"
        "print(total(numpy.array([1e16] + [1] * 999)) - 1e16)"
    )
    assert float(python(code, tmp_path)) > 0  # in order, each 1 is lost to rounding
    options = copy / "models" / "numerics" / "kernel.py"
    options.write_text(options.read_text().replace('{"reassoc"}', "False"))
    assert float(python(code, tmp_path)) == 0


@pytest.mark.slow
def test_a_long_fit_does_not_depend_on_the_threads_of_blas(tmp_path):
    np.save(tmp_path / "returns", np.resize(market.returns(), 30_000))
    code = (
        "import monitor, numpy; returns = numpy.load('returns.npy');"
        "print([monitor.fit(returns, model) for model in ('gjr-t', 'garch-t:ar=1')])"
    )
    one, two = (python(code, tmp_path, OPENBLAS_NUM_THREADS=count) for count in "12")
    assert one == two


@pytest.mark.slow
def test_a_kernel_runs_when_there_is_no_room_to_cache_it(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from monitor.models.numerics.kernel import kernel\n@kernel\ndef double(x): return 2 * x\n"
    )
    code = (
        "import resource, doubling\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, resource.RLIM_INFINITY))\n"
        "print(doubling.double(2.0))"
    )
    assert python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).strip() == "4.0"
