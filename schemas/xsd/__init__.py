"""The values of XML Schema's datatypes: how each is parsed, ordered and canonically written."""
