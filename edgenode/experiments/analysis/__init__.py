"""Metrics, intervals, and the rules that judge a claim."""
