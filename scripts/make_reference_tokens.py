"""Write the tokens that the reference implementation gives for the tests' picture.

It needs torch and transformers, which nothing else here does.
"""

from pathlib import Path

import numpy as np
import torch
from transformers import AutoModel

y, x = np.indices((70, 98)) / 9
picture = 0.5 + 0.4 * np.stack([np.sin(x) * np.cos(y), np.sin(x * y / 4), np.cos(x + y)], axis=-1)
picture = picture.astype(np.float16)
pixels = (picture - np.array([0.485, 0.456, 0.406])) / np.array([0.229, 0.224, 0.225])
model = AutoModel.from_pretrained("facebook/dinov2-small").eval()
with torch.no_grad():
    given = torch.tensor(pixels.transpose(2, 0, 1)[None], dtype=torch.float32)
    states = model(given, output_hidden_states=True)
    layers = [model.layernorm(states.hidden_states[9]), states.last_hidden_state]
tokens = torch.cat(layers, dim=2)[0, 1:].reshape(5, 7, -1).numpy().astype(np.float16)
folder = Path(__file__).parents[1] / "tests" / "features"
np.savez_compressed(folder / "reference_tokens.npz", picture=picture, tokens=tokens)
