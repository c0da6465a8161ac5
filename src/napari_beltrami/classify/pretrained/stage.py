"""The pretrained features' stage, which improves the class probabilities by a token head."""

from dataclasses import dataclass

import numpy as np

from ...core.progress import Fractions, within
from ...core.stored_arrays import finite
from ...features.dinov2.token_grid import TokenGrid
from ...features.dinov2.tokens import find_tokens
from ...features.dinov2.transformer import DEPTH
from ...features.extraction import ImageFeatures
from ..contract import CLASSES, Arrays, Maps, Options, Stage
from .fusion import fuse
from .loading import FINDING_TOKENS, transformer_for
from .token_head import TokenHead
from .token_scale import WIDEST_TOKEN

_DIGEST_BYTES = 32


@dataclass(frozen=True, eq=False)
class PretrainedStage(Stage):
    head: TokenHead
    option_name: str  # that option says where the weights lie

    def predict(self, image: ImageFeatures, maps: Maps, options: Options) -> Fractions[Maps]:
        head = self.head
        loading = transformer_for(options.option(self.option_name), head)
        transformer = yield from within(loading, 0, 0)
        finding = find_tokens(image, head.step, transformer)
        tokens = yield from within(finding, 0, 0.9, FINDING_TOKENS)
        grid = TokenGrid(image.valid, tokens.size, image.layout.voxel)
        scores = head.scores(tokens)
        probabilities = maps[CLASSES]
        fusing = fuse(
            grid, image.pyramid.colours, scores, head.priors, options.scope, probabilities
        )
        yield from within(fusing, 0.9, 1, "Classifying")
        return {CLASSES: probabilities}

    def arrays(self) -> Arrays:
        head = self.head
        return {
            "sha256": np.frombuffer(bytes.fromhex(head.digest), np.uint8),
            "step": np.array(head.step),
            "weights": head.weights,
            "bias": head.bias,
            "priors": head.priors,
            "tokens": head.examples,
            "token_classes": head.classes,
        }


def restored_head(arrays: Arrays, n_classes: int) -> TokenHead:
    """The head of the stage that gave these arrays."""
    step = int(finite(arrays, "step", dtype=np.int64))
    if step % 2 or not 0 < step <= WIDEST_TOKEN:
        raise ValueError(f"its tokens are {step} pixels wide")
    classes = finite(arrays, "token_classes", -1, dtype=np.int64)
    priors = finite(arrays, "priors", n_classes)
    if classes.min() != -1 or classes.max() >= n_classes or priors.min() < 0:
        raise ValueError("its tokens' classes are impossible")
    return TokenHead(
        finite(arrays, "sha256", _DIGEST_BYTES, dtype=np.uint8).tobytes().hex(),
        step,
        finite(arrays, "weights", 4 * n_classes, DEPTH),
        finite(arrays, "bias", 4 * n_classes),
        priors,
        finite(arrays, "tokens", len(classes), DEPTH, dtype=np.float16),
        classes,
    )
