"""Training the "stretch" policy: PPO that restarts from its own best game, and imitates it. NumPy alone."""
