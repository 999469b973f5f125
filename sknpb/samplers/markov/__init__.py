"""The samplers of the infinite hidden Markov model."""
