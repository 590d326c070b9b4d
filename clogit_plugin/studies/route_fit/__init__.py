"""Fitting θ, β and preferences to observed routes."""
