"""Contact sheets, worst case first: green is right, red is too much and blue too little."""

import cv2
import numpy as np
from peers import channels_last

SIDE, COLUMNS = 320, 6


def _panel(case, labels, score):
    picture = np.broadcast_to(channels_last(case), (*labels.shape, 3)).copy()
    wrong = (labels != case.truth) & (case.truth > 0)
    for where, colour, opacity in (
        ((labels == case.truth) & (labels > 1), (0, 1, 0), 0.25),
        (wrong & (labels > 1), (1, 0, 0), 0.6),
        (wrong & (labels == 1), (0, 0, 1), 0.6),
        (case.seeds == 1, (0, 1, 1), 1),
        (case.seeds > 1, (1, 1, 0), 1),
    ):
        picture[where] += opacity * (np.float32(colour) - picture[where])
    if labels.ndim == 3:
        picture = picture[len(picture) // 2]
    zoom = SIDE / max(picture.shape[:2])
    small = cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    panel = np.zeros((SIDE + 18, SIDE, 3), np.uint8)
    panel[: small.shape[0], : small.shape[1]] = 255 * small[..., ::-1].clip(0, 1)
    return cv2.putText(panel, f"{score:.2f} {case.name}", (2, SIDE + 13), 0, 0.5, (255, 255, 255))


def write_sheet(path, cases, labels, scores):
    panels = [_panel(cases[n], labels[n], scores[n]) for n in np.argsort(scores)]
    panels += [np.zeros_like(panels[0])] * (-len(panels) % COLUMNS)
    rows = [np.hstack(panels[n : n + COLUMNS]) for n in range(0, len(panels), COLUMNS)]
    path.parent.mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(path), np.vstack(rows))
