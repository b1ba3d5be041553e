"""Serves Knora data, in the response formats of DSP-API."""
