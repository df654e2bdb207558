"""One script for each card. It measures, and writes the results.json that the card is generated from."""
