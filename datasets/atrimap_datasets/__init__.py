"""Scenario and study presets, and the catalogue of public recordings."""
