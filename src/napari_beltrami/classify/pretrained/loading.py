"""Loading the transformer that a token head was fitted with."""

from ...core.notes import Note
from ...core.progress import Progress, Steps
from ...features.dinov2.transformer import Transformer, load_transformer
from ...features.dinov2.weights import find_weights
from .token_head import TokenHead

FINDING_TOKENS = "Finding pretrained features"


def transformer_for(place: bool | str, head: TokenHead | None) -> Steps[Transformer]:
    """The transformer with the weights in a folder, or for True with the published ones."""
    weights = yield from find_weights(place)
    if head is not None and head.digest != weights.digest:
        cause = (
            f"The model was fitted with other pretrained weights (SHA-256 {head.digest[:12]}…) "
            f"than {weights.path} ({weights.digest[:12]}…)."
        )
        raise ValueError(Note("other_weights", cause))
    yield Progress("Loading the pretrained weights", 0)
    return load_transformer(weights)
