"""Digests of plain data, which are the same in every process."""

import hashlib
import json
from typing import Any


def digest_of(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
