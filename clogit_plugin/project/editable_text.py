"""A user's text file, opened so that every byte that is not edited is written back as it was."""

import re
from dataclasses import dataclass
from pathlib import Path

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import reading, replacing
from clogit_plugin.formats.text import Encoding, detect_encoding, read_text


@dataclass(frozen=True)
class EditableText:
    file: Path
    text: str
    encoding: Encoding

    @classmethod
    def read(cls, file: Path, max_bytes: int | None = None) -> "EditableText":
        with reading(file, max_bytes):
            encoding = detect_encoding(file)
            text = read_text(file, encoding)
            # Some East Asian code pages have two codes for one character. Latin-1 keeps any bytes.
            if encoding.guessed and text.encode(encoding.codec, "replace") != file.read_bytes():
                encoding = Encoding("latin-1", guessed=True)
                text = read_text(file, encoding)
            return cls(file, text, encoding)

    @property
    def newline(self) -> str:
        found = re.search(r"\r\n|\r|\n", self.text)
        return found[0] if found else "\n"

    def write(self, text: str) -> None:
        with replacing(self.file) as draft:
            draft.write_bytes(self.encoding.byte_order_mark + text.encode(self.encoding.codec))

    def delete(self) -> None:
        try:
            self.file.unlink()
        except OSError as error:
            raise InputError(f"{self.file} cannot be deleted: {error.strerror}. Is it in use?") from None
