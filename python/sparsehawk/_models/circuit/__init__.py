"""Circuits of integrate-and-fire neurons."""
