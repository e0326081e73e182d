"""Serving the app, and what all its visitors share."""
