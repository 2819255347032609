"""What a ratio of speeds depends on, for a benchmark to print above its figures."""

import numba
import numpy as np
import scipy.linalg
from llvmlite import binding
from threadpoolctl import threadpool_info

import fastrbf
from fastrbf_kernels.runtime.cores import available_cores


def conditions() -> str:
    """The processor, the vector width, the threads, and the kernel that each BLAS has picked."""
    features = numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
    widths = {"+avx512f": "AVX-512", "+avx2": "AVX2", "+neon": "NEON"}
    width = next((name for flag, name in widths.items() if flag in features), "128-bit")
    blas = {
        f"{pool['internal_api']}, {pool.get('architecture', 'unknown')} kernel, "
        f"{pool['num_threads']} thread(s)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return (
        f"{binding.get_host_cpu_name()}, {width} vectors, {available_cores()} core(s). "
        f"fastrbf: {fastrbf.get_num_threads()} thread(s). BLAS: {'; '.join(sorted(blas))}. "
        f"Numba {numba.__version__}, NumPy {np.__version__}, SciPy {scipy.__version__}."
    )
