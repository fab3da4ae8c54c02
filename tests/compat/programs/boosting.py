"""Gradient boosting on a small table, which runs thousands of short OpenMP regions.

It times itself into the file that its argument names, because the imports take far longer than the work.
"""

import sys
import time
from pathlib import Path

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

rows = np.random.default_rng(1).normal(size=(3000, 20))
labels = rows[:, 0] * rows[:, 1] + np.sin(3 * rows[:, 2]) > 0

start = time.perf_counter_ns()
model = HistGradientBoostingClassifier(random_state=1).fit(rows, labels)
accuracy = model.score(rows, labels)
Path(sys.argv[1]).write_text(f"{(time.perf_counter_ns() - start) // 1000}\n")
print(f"{model.n_iter_} trees, accuracy {accuracy:.2f}")
