"""Response surfaces: a test's law at any sample size, from quantiles that were simulated at a few (MacKinnon, 1996)."""
