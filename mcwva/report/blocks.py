"""What a page is made of. The template knows how to lay out each kind of block."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal


@dataclass(frozen=True)
class Text:
    """A paragraph. `lead` opens it in bold."""

    kind: ClassVar = "text"
    text: str
    lead: str = ""
    tone: Literal["plain", "headline", "caution", "aside"] = "plain"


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
    """Pictures that stand side by side where there is room, over one caption."""

    kind: ClassVar = "gallery"
    pictures: Sequence[Picture]
    caption: str


@dataclass(frozen=True)
class Table:
    """The first `label_columns` hold words, and the rest numbers.

    `groups` are headings that share the number columns equally between them.
    """

    kind: ClassVar = "table"
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    label_columns: int = 1
    groups: Sequence[str] = ()
    remark: str = ""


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


Block = Text | Gallery | Table | Section
