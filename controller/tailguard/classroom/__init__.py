"""Lessons: handing one out, and judging a student's answer by what the network then does."""
