"""Regressions about one smooth curve, for responses of any support."""
