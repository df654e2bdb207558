"""Training batches, made on the fly from the zoo's codes and channels."""

from datamodules.base import NumberedDataModule
from datamodules.coded import CodedDataModule, GroupDataModule
from datamodules.extrinsic import ExtrinsicDataModule, ExtrinsicPairs
from datamodules.failures import FailuresDataModule
from datamodules.groups import Batch, Group
from datamodules.messages import MessageBatch, MessageDataModule, Phase
from datamodules.mixed import Link, MixedDataModule
from datamodules.recorded import RecordedDataModule
from datamodules.wifi_frames import Frames, WifiFaultsDataModule
from datamodules.wifi_samples import WifiSamplesDataModule

__all__ = [
    "Batch",
    "CodedDataModule",
    "ExtrinsicDataModule",
    "ExtrinsicPairs",
    "FailuresDataModule",
    "Frames",
    "Group",
    "GroupDataModule",
    "Link",
    "MessageBatch",
    "MessageDataModule",
    "MixedDataModule",
    "NumberedDataModule",
    "Phase",
    "RecordedDataModule",
    "WifiFaultsDataModule",
    "WifiSamplesDataModule",
]
