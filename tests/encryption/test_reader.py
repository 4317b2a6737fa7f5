"""The second reader opens the golden store, and agrees with the known-answer vectors."""

import hashlib
import unittest
from pathlib import Path

import reader
from cryptography.exceptions import InvalidTag

HERE = Path(__file__).parent
STORE = HERE / "golden"
(COMMIT,) = STORE.glob("commit-*")

# The store was made with the composed form.
PASSWORD = "cafe\u0301 au lait"

# The document `noise`. No codec shortens it, so its pack holds it as it is.
NOISE = hashlib.shake_128(b"docstore").digest(10_000)


def master() -> bytes:
    return reader.from_recovery_key((HERE / "golden.recovery").read_text())


class GoldenStore(unittest.TestCase):
    def test_each_secret_gives_the_master_key(self) -> None:
        spares = b"".join(file.read_bytes()[: reader.RECORD] for file in STORE.glob("key-*"))
        for records in reader.key_records(COMMIT), spares:
            self.assertEqual(reader.open_records(records, PASSWORD), master())
            key_file = (HERE / "golden.key").read_bytes()
            self.assertEqual(reader.open_records(records, key_file), master())
            with self.assertRaises(ValueError):
                reader.open_records(records, b"x" * 32)

    def test_the_manifest_names_every_pack_and_has_the_label(self) -> None:
        manifest = reader.manifest(master(), COMMIT)
        for pack in STORE.glob("pack-*"):
            self.assertIn(bytes.fromhex(pack.name.split("-")[1]), manifest)
        self.assertIn(b"the golden key file", manifest)
        self.assertNotIn(b"the golden key file", COMMIT.read_bytes())

    def test_every_pack_holds_a_plain_pack_and_one_has_the_document(self) -> None:
        holders = 0
        for pack in STORE.glob("pack-*"):
            plain = b"".join(reader.pieces(master(), pack.name, reader.content(pack)))
            self.assertEqual((plain[:8], plain[12:20]), (b"docstore", reader.store_id(master())))
            self.assertFalse(any(plain[reader.content_length(plain) :]))
            holders += NOISE in plain
        self.assertEqual(holders, 1)

    def test_a_pack_opens_neither_cut_short_nor_under_another_name(self) -> None:
        pack = max(STORE.glob("pack-*"), key=lambda file: file.stat().st_size)
        sealed = reader.content(pack)
        for name, changed in (pack.name, sealed[: -reader.PAYLOAD]), (pack.name + "0", sealed):
            with self.assertRaises(InvalidTag):
                list(reader.pieces(master(), name, changed))


class Vectors(unittest.TestCase):
    def test_known_answers(self) -> None:
        lines = (HERE / "vectors.txt").read_text().splitlines()
        known = dict(line.split(" ", 1) for line in lines if not line.startswith("#"))
        recovery_key = known.pop("recovery_key")
        v = {name: bytes.fromhex(digits) for name, digits in known.items()}
        self.assertEqual(reader.from_recovery_key(recovery_key), v["master"])
        self.assertEqual(reader.store_id(v["master"]), v["store_id"])
        key = reader.file_key(v["master"], v["salt"], v["name"].decode())
        self.assertEqual(key, v["file_key"])
        self.assertEqual(reader.unseal(key, 0, False, b"", v["piece_0"]), v["text"])
        self.assertEqual(reader.unseal(key, 1, True, b"", v["piece_1_last"]), v["text"])
        opened = reader.open_message(v["master"], v["name"].decode(), v["ad"], v["message"])
        self.assertEqual(opened, v["text"])
        password = v["password"].decode()
        self.assertEqual(reader.open_records(v["password_record"], password), v["master"])
        self.assertEqual(reader.open_records(v["key_file_record"], v["key_file"]), v["master"])
