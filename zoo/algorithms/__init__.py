"""What a decoder asks a back end for, as data: requests, results, descriptions and rules."""
