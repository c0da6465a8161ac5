"""The former home of `check_learners`."""

from .learners import check_learners

__all__ = ["check_learners"]
