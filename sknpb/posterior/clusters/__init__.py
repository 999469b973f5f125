"""From draws of components to the clusters that a person would name, for every family."""
