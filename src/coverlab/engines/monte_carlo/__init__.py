"""Simulation: what is missing, the tasks for it, and what a worker does with one."""
