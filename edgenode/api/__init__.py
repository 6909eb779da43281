"""What a Python program calls: one run, the check of a policy, and the PettingZoo environment."""
