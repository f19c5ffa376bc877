"""From a column of items to the domain's category numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldp.arrays import Integers, Mask
from ldp.domain import Domain
from ldp.text import PADDING, quoted
from userldp.transforms.records.arrow_text import column_text, one_array
from userldp.transforms.records.figures import EXAMPLES, LogFigures

_ITEMS_COMPARED = 2_000
_LONG_TAIL = 1_000


class ItemMatcher:
    """`Domain.code` for Arrow columns. Only a batch's distinct items are looked up.

    Without `refuse_unknown`, an unknown item gets the number after the last item's in every domain.
    """

    def __init__(self, domain: Domain, refuse_unknown: bool = True) -> None:
        self.domain = domain
        self._refuses = refuse_unknown and not domain.other

    def match(self, items: pa.Array | pa.ChunkedArray) -> tuple[Integers, LogFigures]:
        """Each row's category as int32, and what the operator should hear about them."""
        texts, rows = distinct_items(one_array(items))
        found = pc.index_in(texts, self._items)
        codes = found.fill_null(-1).to_numpy().copy()
        figures = LogFigures(rows=len(rows))
        if found.null_count:
            counts = np.bincount(rows, minlength=len(codes))
            missed = np.flatnonzero((codes < 0) & (counts > 0))
            missed = missed[np.argsort(-counts[missed], kind="stable")]  # the commonest make the examples
            plain = self._plainly_unknown(texts.take(missed))
            plain[np.flatnonzero(plain)[:EXAMPLES]] = False
            doubtful, unknown = missed[~plain], missed[plain]
            codes[doubtful], troubles = self._match_missed(
                texts.take(doubtful).to_pylist(), counts[doubtful].tolist()
            )
            codes[unknown] = len(self.domain.items)
            figures += troubles + LogFigures(unknown_items=int(counts[unknown].sum()))
        return codes.take(rows), figures

    def _plainly_unknown(self, texts: pa.StringArray) -> Mask:
        """Spares Python a long tail of URLs or queries: the loose form of tidy ASCII is its lower case."""
        if len(texts) < _LONG_TAIL or self._refuses:
            return np.zeros(len(texts), np.bool_)
        tidy = pc.and_not(
            pc.match_substring_regex(texts, "^[!-~]+( [!-~]+)*$"), pc.match_substring_regex(texts, "[.,]0+$")
        )
        plain = pc.and_not(tidy, pc.is_in(pc.ascii_lower(texts), self._loose_items))
        return plain.fill_null(False).to_numpy(zero_copy_only=False)

    def _match_missed(
        self, texts: Sequence[str | None], counts: Sequence[int]
    ) -> tuple[list[int], LogFigures]:
        codes, near_examples, unknown_examples, ambiguous = [], [], [], []
        empty = near = unknown = 0
        for text, count in zip(texts, counts, strict=True):
            if text is None or not text.strip(PADDING):
                code = self._unknown_code("")
                empty += count
            elif (exact := self.domain.exact_code(text)) is not None:
                code = exact
            elif len(candidates := self.domain.near_codes(text)) == 1:
                code = candidates[0]
                near += count
                near_examples.append((text, self.domain.items[code]))
            else:
                code = self._unknown_code(text)
                unknown += count
                unknown_examples.append(text)
                if candidates:
                    ambiguous.append(text)
            codes.append(code)
        return codes, LogFigures(
            empty_items=empty,
            near_items=near,
            unknown_items=unknown,
            near_examples=tuple(near_examples[:EXAMPLES]),
            unknown_examples=tuple(unknown_examples[:EXAMPLES]),
            ambiguous_examples=tuple(ambiguous[:EXAMPLES]),
            unknown_causes=self._causes(unknown_examples[:EXAMPLES]),
        )

    def _unknown_code(self, text: str) -> int:
        return self.domain.unknown_code(text) if self._refuses else len(self.domain.items)

    @cached_property
    def _items(self) -> pa.StringArray:
        return pa.array(self.domain.items, pa.string())

    @cached_property
    def _loose_items(self) -> pa.StringArray:
        return pa.array(list(self.domain.loose_positions), pa.string())

    def _causes(self, unknown: Sequence[str]) -> tuple[str, ...]:
        """Why the commonest unknown items may have missed, judged by the domain's first items."""
        unknown = [text for text in unknown if not self.domain.near_codes(text)]
        for respell, cause in _SLIPS if unknown else ():
            resembling = {respell(item): item for item in self.domain.items[:_ITEMS_COMPARED]}
            for text in unknown:
                if (key := respell(text)) and key in resembling:
                    return (f"the log has {quoted(text)} and the domain {quoted(resembling[key])}: {cause}",)
        return ()


def distinct_items(items: pa.Array) -> tuple[pa.StringArray, Integers]:
    """The distinct items as text, and which of them each row holds."""
    if not pa.types.is_dictionary(items.type):
        items = (items if pa.types.is_integer(items.type) else column_text(items)).dictionary_encode()
    texts, rows = column_text(one_array(items.dictionary)), items.indices
    if rows.null_count:
        rows = rows.cast(pa.int32()).fill_null(len(texts))
        texts = pa.concat_arrays([texts, pa.nulls(1, pa.string())])
    return texts, rows.to_numpy()


def _letters_and_digits(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


_SLIPS: tuple[tuple[Callable[[str], str], str], ...] = (
    (lambda text: text.lstrip("0"), "one of them has lost its leading zeros"),
    (_letters_and_digits, "they differ in accents, quotes or punctuation"),
    (lambda text: re.sub(r"[^ -~]+", "?", text).strip("?"), "one file was saved in the wrong encoding"),
    (lambda text: re.split(r"[,;\t]", text)[0], "the domain must hold one item a line and nothing else"),
)
