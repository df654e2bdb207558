"""Networks for one short linear block code, whichever it is."""
