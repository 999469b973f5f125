"""Choosing the lags, trend and season of a series."""
