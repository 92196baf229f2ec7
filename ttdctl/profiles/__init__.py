"""Boards and chips as data: the schema of a profile, and loading one."""

from ttdctl.profiles.loading import built_in_names
from ttdctl.profiles.modes import Mode
from ttdctl.profiles.profile import Profile, load_profile
from ttdctl.profiles.stages import Stage

__all__ = ["Mode", "Profile", "Stage", "built_in_names", "load_profile"]
