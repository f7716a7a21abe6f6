"""Policies as players: users' own, and trained agents with their networks and folders."""
