"""Training batches, made on the fly from the zoo's codes and channels."""

from datamodules.coded import Batch, CodedDataModule, Group

__all__ = ["Batch", "CodedDataModule", "Group"]
