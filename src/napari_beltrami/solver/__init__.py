"""Energies, ground states and rearrangement on any graph."""
