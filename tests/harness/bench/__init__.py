"""`tests/bench`. The rows are in `suites`; the other modules run and report any row."""
