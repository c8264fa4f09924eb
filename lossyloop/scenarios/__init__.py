"""Scenarios: what the user asks for, read and checked."""
