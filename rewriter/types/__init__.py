"""Settles what each term of a query stands for, before anything is rewritten."""
