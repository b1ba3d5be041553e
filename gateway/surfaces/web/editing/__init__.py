"""The curators' pages: forms, Time Machine, Time Vault, and merging."""
