"""Dispatch replay and mass-casualty schedules."""
