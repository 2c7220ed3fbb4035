"""PLY has no text. Labels go as numbers from 0, with a comment for each: `label FIELD N "TEXT"`."""

import json
import re
from dataclasses import replace

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import Fields, ascii_names, is_text

MOST_BYTES = 1 << 19  # of the header, which is read up to twice that
LONGEST_LINE = 250  # other readers have a fixed buffer for one
_COMMENT = re.compile(r'comment label (\S+) (\d{1,9}) ("(?:[ !#-\[\]-~]|\\["\\bfnrt]|\\u[0-9a-f]{4})*")')


def numbered(fields: Fields) -> tuple[Fields, list[str]]:
    """The fields, and their comments. Labels that are too many or too long stay text."""
    fields, comments = dict(fields), list[str]()
    for name, word in zip(fields, ascii_names(fields), strict=True):
        if is_text(fields[name]):
            texts, numbers = np.unique(fields[name].astype(str), return_inverse=True)
            lines = [f"comment label {word} {n} {json.dumps(text)}" for n, text in enumerate(texts.tolist())]
            if sum(map(len, comments + lines)) <= MOST_BYTES and all(len(s) <= LONGEST_LINE for s in lines):
                fields[name], comments = numbers.astype(np.int32), comments + lines
    return fields, comments


def with_labels(cloud: Cloud) -> Cloud:
    """The numbers as text again, where the comments name them all."""
    texts: dict[str, dict[int, str]] = {}
    for found in filter(None, map(_COMMENT.fullmatch, cloud.ply_comments or ())):
        texts.setdefault(found[1], {})[int(found[2])] = json.loads(found[3])
    for name, known in texts.items():
        numbers = cloud.fields.get(name, np.empty(0))
        if numbers.ndim == 1 and numbers.dtype.kind in "iu" and known.keys() >= set(numbers.tolist()):
            labels = np.array([known[number] for number in numbers.tolist()], object)
            others = (s for s in cloud.ply_comments or () if not s.startswith(f"comment label {name} "))
            cloud = replace(cloud, fields=cloud.fields | {name: labels}, ply_comments=tuple(others))
    return cloud
