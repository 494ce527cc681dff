"""Priors, posterior samplers and what can be said of their draws."""
