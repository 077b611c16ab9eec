"""The words for when a test calls an effect significant."""


def significance(
    alpha: float, fdr: float | None, changed: float | None, prior_df: float | None
) -> str:
    """Give the level or the false discovery rate, and say if the t is moderated."""
    text = f"level {alpha:g}"
    if fdr and changed:
        text = f"false discovery rate {fdr:g} with {100 * changed:.4g}% of genes changed"
    if prior_df:
        text += f", moderated by {prior_df:g} prior degrees of freedom"
    return text
