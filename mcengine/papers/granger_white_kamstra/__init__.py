"""Granger, White and Kamstra (1989): interval forecasts from ARCH-quantile estimators."""
