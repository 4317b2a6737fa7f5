"""A second reader of docstore's sealing layer, written from docs/encryption.md.

It shares no code with docstore, and neither checks nor heals sectors.
"""

import struct
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from blake3 import blake3
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

SECTOR, PAYLOAD, HEADER, SALT, RECORD = 4096, 4088, 43, 32, 113


def derive(context: str, material: bytes) -> bytes:
    return blake3(material, derive_key_context=context).digest()


def nonce(number: int, last: bool) -> bytes:
    return number.to_bytes(11, "big") + bytes([last])


def unseal(key: bytes, number: int, last: bool, associated: bytes, sealed: bytes) -> bytes:
    return ChaCha20Poly1305(key).decrypt(nonce(number, last), sealed, associated)


def store_id(master: bytes) -> bytes:
    return derive("docstore 2 store id", master)[:8]


def file_key(master: bytes, salt: bytes, name: str) -> bytes:
    return derive("docstore 2 file key", master + store_id(master) + salt + name.encode())


def open_message(master: bytes, name: str, associated: bytes, message: bytes) -> bytes:
    return unseal(file_key(master, message[:SALT], name), 0, True, associated, message[SALT:])


def from_recovery_key(text: str) -> bytes:
    digits = bytes.fromhex(text.strip().removeprefix("docstore-recovery").replace("-", ""))
    master, check = digits[:32], digits[32:]
    if store_id(master)[:4] != check:
        raise ValueError("the recovery key has a typing error")
    return master


def wrapping_key(fields: bytes, secret: str | bytes) -> bytes | None:
    """`secret` is a password, or the content of a key file. None if it is of another kind."""
    kind, _, memory, passes, salt = struct.unpack("<16xBqII32s", fields)
    if kind == 1 and isinstance(secret, str) and memory <= 256 << 10 and passes <= 8:
        argon2 = Argon2id(salt=salt, length=32, iterations=passes, lanes=4, memory_cost=memory)
        return argon2.derive(unicodedata.normalize("NFC", secret).encode())
    if kind == 2 and isinstance(secret, bytes):
        content = secret.rstrip(b" \t\f\r\n") if secret.isascii() else secret
        return derive("docstore 2 key file", salt + content)
    return None


def open_records(records: bytes, secret: str | bytes) -> bytes:
    """The master key, from the first record that `secret` opens."""
    for start in range(0, len(records), RECORD):
        fields, sealed = records[start : start + 65], records[start + 65 : start + RECORD]
        if key := wrapping_key(fields, secret):
            try:
                master = unseal(key, 0, True, fields, sealed)
            except InvalidTag:
                continue
            if store_id(master) == fields[8:16]:
                return master
    raise ValueError("wrong password or key")


def split_string(data: bytes) -> tuple[bytes, bytes]:
    """The string at the start of `data`, and what follows it."""
    length = 0
    for index, byte in enumerate(data):
        length |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return data[index + 1 : index + 1 + length], data[index + 1 + length :]
    raise ValueError("a string is cut short")


def content_length(header: bytes) -> int:
    return sum(struct.unpack_from("<II", header, 20))


def content(path: Path) -> bytes:
    file = path.read_bytes()
    payloads = (file[start : start + PAYLOAD] for start in range(0, len(file), SECTOR))
    return b"".join(payloads)[: content_length(file)]


def key_records(commit: Path) -> bytes:
    outline, _ = split_string(content(commit)[HEADER:])
    return split_string(outline)[0]


def manifest(master: bytes, commit: Path) -> bytes:
    outline, message = split_string(content(commit)[HEADER:])
    return split_string(open_message(master, "commit", outline, message))[0]


def pieces(master: bytes, name: str, sealed: bytes) -> Iterator[bytes]:
    """The texts of a pack, from its `sealed` content."""
    key = file_key(master, sealed[HEADER : HEADER + SALT], name)
    count = len(sealed) // PAYLOAD
    for number in range(count):
        piece = sealed[max(number * PAYLOAD, HEADER + SALT) : (number + 1) * PAYLOAD]
        yield unseal(key, number, number == count - 1, b"", piece)
