"""The flags that ask for an analysis of a design."""

from .. import values
from .flag import Flag, Group, count_flag, ratios_flag

#: The analyses, each under its JSON key, which also names its module in `_render/analyses`.
#: Giving any of its flags asks for one.
ANALYSES: dict[str, Group] = {
    "efficiency_under": (
        ratios_flag("--efficiency-under", "show the efficiency of an unweighted analysis"),
    ),
    "power": (
        Flag(
            "--effect-size",
            "the true size of an effect, in the units of the log ratios; or one per effect",
            "SIZE",
            lambda text: values.one_or_each(values.numbers(text)),
        ),
        Flag(
            "--sigma",
            "the SD of one slide's log ratio; with --variance-ratios, of its measurement alone "
            "(default: 1)",
            "SD",
            values.number,
        ),
        Flag("--alpha", "the level of each two-sided t test (default: 0.05)", "P", values.number),
        Flag("--power", "the chance of detection to aim for (default: 0.8)", "P", values.number),
        Flag(
            "--fdr",
            "the false discovery rate over all genes, in place of --alpha",
            "Q",
            values.number,
        ),
        Flag(
            "--changed",
            "with --fdr, the share of genes that change, such as 0.01",
            "SHARE",
            values.number,
        ),
        count_flag("--genes", "with --fdr, count discoveries among so many (default: 10,000)", "N"),
        Flag(
            "--prior-df",
            "for limma's moderated t: a pilot's df.prior, with the root of its s2.prior as --sigma",
            "DF",
            values.number_or_infinity,
        ),
    ),
    "slide_losses": (Flag("--slide-losses", "show what the loss of each slide would cost"),),
    "technical_replication": (
        ratios_flag(
            "--technical-replication",
            "show the cost of reusing samples, if biological variance is R times measurement "
            "variance",
            "variance_ratio",
        ),
        count_flag(
            "--samples", "for that, use K samples per treatment in turn, not the file's own"
        ),
    ),
}
