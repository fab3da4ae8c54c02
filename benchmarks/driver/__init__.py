"""The program behind scripts/bench.sh."""
