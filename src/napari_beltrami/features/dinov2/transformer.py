"""DINOv2's small vision transformer, built as an ONNX graph from its published weights.

M. Oquab et al., "DINOv2: Learning robust visual features without supervision", TMLR, 2024.
"""

import logging
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Singles
from ...core.notes import Note
from .weights import CHECKSUM, REPOSITORY, Weights

PATCH, WIDTH = 14, 384
LAYERS = 9, 12  # a token is their outputs, side by side
DEPTH = WIDTH * len(LAYERS)
TRAINED_SIDE = 37  # in tokens
_N_HEADS = 6
_MEAN, _DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)
_GPUS = "CUDAExecutionProvider", "ROCMExecutionProvider", "DmlExecutionProvider"
_CONTRIB = "com.microsoft"
# Seven bits: with eight, the sums overflow on processors without VNNI.
_STEPS = 63
_lock, _gpu = threading.Lock(), threading.Lock()


class _Graph:
    def __init__(self, arrays: Mapping[str, Singles], is_quantised: bool) -> None:
        self._arrays, self._is_quantised = arrays, is_quantised
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def _node(self, kind: str, *inputs: str | NDArray[Any], **attributes: Any) -> str:
        from onnx import helper, numpy_helper

        names, output = [], f"node{len(self._nodes)}"
        for n, value in enumerate(inputs):
            names.append(value if isinstance(value, str) else f"{output}_{n}")
            if not isinstance(value, str):
                self._constants.append(numpy_helper.from_array(value, names[-1]))
        self._nodes.append(helper.make_node(kind, names, [output], **attributes))
        return output

    def _normalised(self, x: str, name: str) -> str:
        gain, bias = self._arrays[f"{name}.weight"], self._arrays[f"{name}.bias"]
        return self._node("LayerNormalization", x, gain, bias, epsilon=1e-6)

    def _linear(self, x: str, name: str, gain: Any = 1, *, is_exact: bool = False) -> str:
        bias = self._arrays[f"{name}.bias"] * gain
        matrix = self._arrays[f"{name}.weight"].reshape(len(bias), -1).T * gain
        if is_exact or not self._is_quantised:
            return self._node("Add", self._node("MatMul", x, matrix), bias)
        step = np.abs(matrix).max(axis=0).clip(1e-20) / _STEPS
        whole = np.rint(matrix / step).astype(np.int8)
        return self._node("DynamicQuantizeMatMul", x, whole, step, "", bias, domain=_CONTRIB)

    def _block(self, x: str, name: str) -> str:
        gains = [self._arrays[f"{name}.layer_scale{n}.lambda1"] for n in (1, 2)]
        y = self._normalised(x, f"{name}.norm1")
        parts = [
            self._linear(y, f"{name}.attention.attention.{n}") for n in ("query", "key", "value")
        ]
        y = self._node("MultiHeadAttention", *parts, num_heads=_N_HEADS, domain=_CONTRIB)
        x = self._node("Add", x, self._linear(y, f"{name}.attention.output.dense", gains[0]))
        y = self._linear(self._normalised(x, f"{name}.norm2"), f"{name}.mlp.fc1")
        y = self._node("Gelu", y, domain=_CONTRIB)
        return self._node("Add", x, self._linear(y, f"{name}.mlp.fc2", gains[1]))

    def serialised(self) -> bytes:
        from onnx import TensorProto, helper

        x = self._linear("patches", "embeddings.patch_embeddings.projection", is_exact=True)
        first = self._arrays["embeddings.position_embeddings"][:, :1]
        first = first + self._arrays["embeddings.cls_token"]
        x, outputs = self._node("Concat", first, self._node("Add", x, "positions"), axis=1), []
        for layer in range(1, max(LAYERS) + 1):
            x = self._block(x, f"encoder.layer.{layer - 1}")
            outputs += [self._normalised(x, "layernorm")] if layer in LAYERS else []
        output = self._node("Concat", *outputs, axis=2)
        shapes: dict[str, list[int | str]] = {"patches": [1, "n", 3 * PATCH**2]}
        shapes["positions"], shapes[output] = [1, "n", WIDTH], [1, "m", DEPTH]
        *inputs, result = (
            helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
            for name, shape in shapes.items()
        )
        graph = helper.make_graph(self._nodes, "dinov2", inputs, [result], self._constants)
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid(_CONTRIB, 1)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString()


class Transformer:
    """On a GPU if ONNX Runtime has one, and otherwise with 8-bit weights, unless `is_exact`."""

    def __init__(self, weights: Weights, *, is_exact: bool = False) -> None:
        try:
            import onnxruntime
        except ImportError as error:
            cause = (
                f"Pretrained features need onnxruntime, which did not load ({error}). On Windows, "
                "PyQt5 can cause that: install PyQt6 in its place. Otherwise reinstall onnxruntime."
            )
            raise ValueError(Note("no_weights", cause)) from error
        from safetensors.numpy import load_file

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # our own threads take a window each
        gpus = [name for name in _GPUS if name in onnxruntime.get_available_providers()]
        self.digest = weights.digest
        try:
            arrays = {name: a.astype(np.float32) for name, a in load_file(weights.path).items()}
            positions = arrays["embeddings.position_embeddings"][0, 1:]
            self._positions = positions.reshape(TRAINED_SIDE, TRAINED_SIDE, WIDTH)
            for providers in ([gpus] if gpus else []) + [[]]:
                options.enable_mem_pattern = not providers  # DirectML lacks it
                graph = _Graph(arrays, not (providers or is_exact)).serialised()
                self._session = onnxruntime.InferenceSession(
                    graph, options, [*providers, "CPUExecutionProvider"]
                )
                self._is_on_gpu = self._session.get_providers()[0] in _GPUS
                if self._is_on_gpu:  # a provider that lacks its libraries drops out
                    break
            if not np.isfinite(self(np.zeros((PATCH, PATCH, 3), np.float32))).all():
                raise ValueError("some weights are not finite")
        except MemoryError:
            raise
        except Exception as error:  # each library has its own kinds
            raise ValueError(
                f"{weights.path} cannot be run as {REPOSITORY} ({error}). Download it again."
            ) from error

    def __call__(self, picture: Singles) -> Singles:
        """(rows, columns, DEPTH) from RGB of about 0 to 1, whose sides are multiples of PATCH."""
        rows, columns = picture.shape[0] // PATCH, picture.shape[1] // PATCH
        patches = ((picture - _MEAN) / _DEVIATION).reshape(rows, PATCH, columns, PATCH, 3)
        positions = np.einsum("ya,abd->ybd", _bicubic(rows), self._positions)
        inputs = {
            "patches": patches.transpose(0, 2, 4, 1, 3).reshape(1, rows * columns, -1),
            "positions": np.einsum("xb,ybd->yxd", _bicubic(columns), positions).reshape(
                1, -1, WIDTH
            ),
        }
        with _gpu if self._is_on_gpu else nullcontext():  # DirectML takes one call at a time
            (tokens,) = self._session.run(None, inputs)
        return tokens[0, 1:].reshape(rows, columns, DEPTH)


@cache
def _bicubic(length: int) -> Singles:
    """The matrix that stretches the trained positions, with PyTorch's kernel (a = −0.75)."""
    centres = (np.arange(length) + 0.5) * TRAINED_SIDE / length - 0.5
    sources = np.floor(centres)[:, None] + np.arange(-1, 3)
    t = np.abs(centres[:, None] - sources)
    taps = np.where(t <= 1, (1.25 * t - 2.25) * t * t + 1, -0.75 * (((t - 5) * t + 8) * t - 4))
    matrix = np.zeros((length, TRAINED_SIDE), np.float32)
    columns = sources.clip(0, TRAINED_SIDE - 1).astype(int)
    np.add.at(matrix, (np.arange(length)[:, None], columns), taps)
    return matrix


def load_transformer(weights: Weights) -> Transformer:
    """One serves all threads."""
    with _lock:
        return _loaded(weights)


@lru_cache(maxsize=1)
def _loaded(weights: Weights) -> Transformer:
    transformer = Transformer(weights)
    if weights.digest != CHECKSUM:
        message = "%s differs from the published weights of %s. Check the labels."
        logging.getLogger("napari_beltrami").warning(message, weights.path, REPOSITORY)
    return transformer
