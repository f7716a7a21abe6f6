"""What the environments let an agent observe and do. Policies that play outside them use the same."""
