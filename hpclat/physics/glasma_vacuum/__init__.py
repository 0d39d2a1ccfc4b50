"""The vacuum's modes on the glasma, which give its one-loop correction."""
