"""The modules that train one model each, in its own way."""
