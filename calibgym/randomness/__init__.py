"""Seeds, and the global generators that users' code may draw from."""
