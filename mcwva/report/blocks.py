"""What a page is made of. The template knows how to lay out each kind of block."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

MAX_ROWS = 120
UNPROVEN_MARK = "†"


@dataclass(frozen=True)
class Paragraph:
    """`lead` opens it in bold."""

    kind: ClassVar = "paragraph"
    text: str
    lead: str = ""
    tone: Literal["plain", "caution", "aside"] = "plain"


@dataclass(frozen=True)
class Picture:
    """An encoded image, and the words that stand in for it."""

    content: bytes
    media_type: str
    size_px: tuple[int, int]
    description: str

    @property
    def data_uri(self) -> str:
        return f"data:{self.media_type};base64,{base64.b64encode(self.content).decode()}"


@dataclass(frozen=True)
class Gallery:
    """Pictures that stand `per_row` side by side where there is room, over one caption."""

    kind: ClassVar = "gallery"
    pictures: Sequence[Picture]
    caption: str
    per_row: int = 2


@dataclass(frozen=True)
class Answer:
    """What a manager needs first: a headline, a paragraph for each question, and how far to trust them."""

    kind: ClassVar = "answer"
    headline: str
    points: Sequence[Paragraph]
    trust: Sequence[Paragraph]
    picture: Picture | None = None


@dataclass(frozen=True)
class PageTable:
    """The first `label_columns` hold words, and the rest numbers. The `featured` row stands out.

    `groups` are headings that share the number columns equally between them.
    """

    kind: ClassVar = "table"
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    label_columns: int = 1
    groups: Sequence[str] = ()
    remark: str = ""
    featured: int | None = None

    @classmethod
    def of(
        cls, caption: str, rows: Sequence[Mapping[str, str | None]], labels: int, **keys: Any
    ) -> "PageTable":
        """From rows by heading, of which the first `labels` are words. A column that is all None is left out."""
        columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
        cells = [[row[name] or "–" for name in columns] for row in rows]
        kept_labels = len(set(columns) & set(list(rows[0])[:labels]))
        return cls(caption, columns, cells, kept_labels, **keys).shortened()

    def shortened(self) -> "PageTable":
        """A long table's first rows, with a word on where the rest are."""
        if len(self.rows) <= MAX_ROWS:
            return self
        remark = f"{self.remark} Only the first rows are shown; the database has them all."
        return replace(self, rows=self.rows[:MAX_ROWS], remark=remark.strip())

    @property
    def footnote(self) -> str:
        unproven = f"{UNPROVEN_MARK} Rests on a worst case that is not proven: the true one may lose more."
        is_marked = any(cell.endswith(UNPROVEN_MARK) for row in self.rows for cell in row)
        return f"{self.remark} {unproven if is_marked else ''}".strip()


@dataclass(frozen=True)
class WebMap:
    """The map that pans and zooms. Its script reads `data`, and the template lists its layers from it."""

    kind: ClassVar = "web_map"
    data: Mapping[str, Any]


@dataclass(frozen=True)
class Section:
    """A `folded` section opens on a click, and in print."""

    kind: ClassVar = "section"
    title: str
    blocks: Sequence["Block"]
    folded: bool = False

    @property
    def picture_bytes(self) -> int:
        galleries = (block for block in self.blocks if isinstance(block, Gallery))
        own = sum(len(picture.content) for gallery in galleries for picture in gallery.pictures)
        return own + sum(block.picture_bytes for block in self.blocks if isinstance(block, Section))


Block = Paragraph | Gallery | Answer | PageTable | WebMap | Section


def marked(figure: str, is_proven: bool) -> str:
    return figure if is_proven else figure + UNPROVEN_MARK
