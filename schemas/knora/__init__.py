"""The Knora data layout: its vocabulary, ontology views, permissions and markup."""
