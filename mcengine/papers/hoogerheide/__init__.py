"""Hoogerheide, Ravazzolo and van Dijk (2011): the optimal-revision backtest of Value-at-Risk."""
