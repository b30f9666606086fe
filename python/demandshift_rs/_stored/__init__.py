"""Migrations of what earlier releases stored, and nothing else. Each is applied once, at the
edge."""
