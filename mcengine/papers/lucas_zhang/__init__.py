"""Lucas and Zhang (2014): score-driven EWMA and Value-at-Risk forecasting."""
