"""Answers as DSP-API gives them."""
