"""Levels, gaps and forecasts where the states have lags, a trend, a season or inputs."""
