"""Solves a grid of settings."""
