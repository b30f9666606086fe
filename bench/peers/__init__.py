"""Other ways to solve the same problems: rivals for the benchmark, and oracles for the tests."""
