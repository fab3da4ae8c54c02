# shellcheck shell=bash
# CPython's own threading tests, which must pass wherever they pass natively. They mostly sleep,
# so their time says nothing.

passing_tests() {
    # The status is non-zero if any test fails. A crash shows too: it leaves no report.
    TMPDIR=$PWD subject /usr/bin/python3 -m test --verbose3 --junit-xml "$PWD/report.xml" "$1" >&2 || true
    /usr/bin/python3 "$COMPAT/programs/passing_tests.py" report.xml | sort
}

passes_as_much() {
    ! grep -vxFf "$2" "$1" | sed 's/^/passes only natively: /' | grep .
}

for module in thread threading threading_local threadsignals queue; do
    define_case --untimed --compare passes_as_much "cpython-$module" \
        "python3 lib$(readlink /usr/bin/python3 || echo python3.11)-testsuite" passing_tests "test_$module"
done
