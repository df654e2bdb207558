"""Training batches, made on the fly from the zoo's codes and channels."""

from datamodules.coded import Batch, CodedDataModule, Group
from datamodules.extrinsic import ExtrinsicDataModule, ExtrinsicPairs
from datamodules.messages import MessageBatch, MessageDataModule, Phase
from datamodules.mixed import Link, MixedDataModule
from datamodules.recorded import RecordedDataModule

__all__ = [
    "Batch",
    "CodedDataModule",
    "ExtrinsicDataModule",
    "ExtrinsicPairs",
    "Group",
    "Link",
    "MessageBatch",
    "MessageDataModule",
    "MixedDataModule",
    "Phase",
    "RecordedDataModule",
]
