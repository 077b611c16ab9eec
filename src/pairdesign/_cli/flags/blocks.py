"""The flags for runs of any number of channels, and for sample sheets."""

from .. import values
from .flag import Flag, count_flag, file_flag, names_flag

CHANNELS = count_flag("--channels", "plan runs of K channels, such as TMT plexes; -n counts runs")
CHANNEL_EFFECT = Flag("--channel-effect", "fit a level for each channel of a run")
BRIDGE = Flag("--bridge", "a reference to put once in every run", "LABEL", values.name)
NO_BRIDGE = Flag("--no-bridge", "do without the bridge that --existing was planned with")
NO_CHANNEL_EFFECT = Flag("--no-channel-effect", "likewise, do without its channel effect")
#: These choose what new runs are like.
OF_NEW_RUNS = (CHANNEL_EFFECT, BRIDGE, NO_BRIDGE, NO_CHANNEL_EFFECT)
ADJUST = names_flag(
    "--adjust",
    "columns to fit, such as sex,site; one of numbers is a slope, unless written NAME=category",
    "NAME,...",
)
SAMPLE_SHEET = file_flag("--sample-sheet", "a table that describes each sample that it names")
