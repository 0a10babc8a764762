import subprocess
import sys

import numpy as np

import fracmon

PROGRAM = """
import sys, numpy as np, fracmon
print(repr(fracmon.higuchi(np.sin(np.arange(500.0) ** 1.3))), "numba.np.arraymath" in sys.modules)
"""


def test_another_process_loads_a_kernel_without_the_compiler():
    value = fracmon.higuchi(np.sin(np.arange(500.0) ** 1.3))
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    assert done.stdout.split() == [repr(value), "False"]
