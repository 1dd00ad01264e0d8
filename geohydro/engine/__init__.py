"""Simulation and calibration of a basin model."""
