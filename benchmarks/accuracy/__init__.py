"""Studies of accuracy that the scoreboard does not cover."""
