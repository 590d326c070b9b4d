"""Saving results all or nothing, and loading them back."""
