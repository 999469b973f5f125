"""The sampler for exchangeable mixtures whose rows lie in shards."""
