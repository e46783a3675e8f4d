"""Channel files and result files."""

from .channels import ChannelFile, load_channels
from .results import load_result, save_result

__all__ = ["ChannelFile", "load_channels", "load_result", "save_result"]
