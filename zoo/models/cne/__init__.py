"""The convolutional neural engine (CNE) of arXiv 2502.15475: one LSTM decoder for every puncturing pattern."""
