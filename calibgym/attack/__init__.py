"""The one engine that finds the worst attack on a forecaster. Every command that attacks runs on it."""
