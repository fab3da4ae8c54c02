"""Products and solutions, large and small, on OpenBLAS's threads."""

import numpy as np
from threadpoolctl import threadpool_info

assert any(pool["internal_api"] == "openblas" for pool in threadpool_info())

random = np.random.default_rng(1)
for size, repeats in [(128, 1000), (300, 100), (1000, 3)]:
    # Small whole numbers make a product exact, however the threads divide it.
    left, right = random.integers(-9, 10, size=(2, size, size)).astype(float)
    total = sum((left @ right).trace() for _ in range(repeats))
    for _ in range(1 + repeats // 10):
        solution = np.linalg.solve(left, left @ right)
    assert np.array_equal(solution.round(), right)
    print(size, total)
