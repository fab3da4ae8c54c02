# shellcheck shell=bash
# Numerical Python from PyPI, whose thread pools spin between one piece of work and the next.

need_science() {
    need_fixtures science
    unset "${!OMP_@}" "${!GOMP_@}" "${!OPENBLAS_@}"
}

# boosting [THREADS]
boosting() {
    need_science
    (($# == 0)) || export OMP_NUM_THREADS=$1
    exec_subject "$FIXTURES/science/bin/python" "$COMPAT/programs/boosting.py" microseconds
}

matrices() {
    need_science
    subject "$FIXTURES/science/bin/python" "$COMPAT/programs/matrices.py"
}

define_case sklearn python3-venv boosting 4
define_case sklearn-default python3-venv boosting
# OpenBLAS never takes more threads than there are cores, so numpy has only this case.
define_case numpy-default python3-venv matrices
