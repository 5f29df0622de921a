#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""Reads an array as Documentation/format.md says, sharing no code with ecraid.

Of the codes it can decode only "raid". It does not detect a split array.
"""

import argparse
import os
import struct
import sys
from dataclasses import dataclass, field
from functools import cache
from typing import Iterator, Optional

BLOCK = 4096
SECTOR = 512
SECTOR_WORDS = 63
BLOCK_WORDS = 504
MIB = 1 << 20
COPY_BYTES = 64 << 10
RING, WRITTEN, STAMP, LOST, CHUNKS = 1, 2, 3, 4, 6
IN_SYNC, FAILED = 1, 3
DISCARDED_RANGES, WRITTEN_RANGES, LOST_SECTORS, BLOCKS = 1, 2, 3, 4
LOST_BLOCKS = 17


class Unreadable(Exception):
    pass


def number(data: bytes, offset: int, size: int) -> int:
    return int.from_bytes(data[offset : offset + size], "little")


def divide_up(a: int, b: int) -> int:
    return -(-a // b)


@cache
def crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0x82F63B78 if value & 1 else 0)
    return value


def crc(array: bytes, data: bytes) -> int:
    value = 0xFFFFFFFF
    for byte in array + data:
        value = value >> 8 ^ crc_of_byte((value ^ byte) & 0xFF)
    return value ^ 0xFFFFFFFF


def multiply(a: int, b: int) -> int:
    product = 0
    while b:
        product ^= a if b & 1 else 0
        a = a << 1 ^ (0x11D if a & 0x80 else 0)
        b >>= 1
    return product


@cache
def power(base: int, exponent: int) -> int:
    result = 1
    for _ in range(exponent % 255):
        result = multiply(result, base)
    return result


@cache
def times(factor: int) -> bytes:
    return bytes(multiply(factor, value) for value in range(256))


def raid_coefficient(i: int, j: int) -> int:
    if i < 2:
        return power(2, i * j)
    point = power(2, i - 1)
    return multiply(1 ^ point, power(point ^ power(2, -j), -1))


def decode_raid(k: int, shards: dict[int, bytes]) -> list[bytes]:
    """Gauss-Jordan on equations that are k coefficients and then a block."""
    rows = [
        bytes(j == s if s < k else raid_coefficient(s - k, j) for j in range(k)) + block
        for s, block in list(shards.items())[:k]
    ]
    for j in range(k):
        pivot = rows.pop(next(i for i in range(j, k) if rows[i][j]))
        pivot = pivot.translate(times(power(pivot[j], -1)))
        rows = [
            bytes(a ^ b for a, b in zip(row, pivot.translate(times(row[j]))))
            for row in rows
        ]
        rows.insert(j, pivot)
    return [row[k:] for row in rows]


def is_valid(data: bytes, magic: bytes) -> bool:
    return data[:8] == magic and number(data, 8, 4) == crc(
        data[48:64], data[12 : number(data, 16, 4)]
    )


class Superblock:
    def __init__(self, data: bytes) -> None:
        if number(data, 12, 4) != 1 or number(data, 40, 8):
            raise Unreadable("the format is newer than this reader")
        self.array, self.member = data[48:64], data[64:80]
        self.k, self.m = number(data, 144, 2), number(data, 146, 2)
        self.width, areas = number(data, 148, 2), number(data, 150, 2)
        self.chunk = number(data, 152, 4)
        self.stripes = number(data, 160, 8)
        self.region_stripes = number(data, 176, 8)
        self.segment_blocks = number(data, 184, 4)
        self.code = data[192:320].rstrip(b"\0")
        self.areas: dict[int, tuple[int, int]] = {}
        for kind, *area in struct.iter_unpack("<I4xQQ", data[320 : 320 + 24 * areas]):
            self.areas.setdefault(kind, (area[0], area[1]))
        self.reserved, self.gen = number(data, 1024, 8), number(data, 1032, 8)
        self.log = data[1040:1056]
        self.tail, self.sealed = number(data, 1056, 8), number(data, 1064, 8)
        count = number(data, 1072, 4)
        self.mapped = number(data, 1280, 512)
        self.entries: dict[bytes, tuple[int, int, int]] = {
            uuid: (position, state, ring_tail)
            for uuid, position, state, ring_tail in struct.iter_unpack(
                "<16sHBxI168x", data[4096 : 4096 + 192 * count]
            )
        }


@dataclass
class Record:
    committed: int
    sections: dict[int, bytes]
    size: int  # in blocks
    blocks: dict[int, bytes] = field(default_factory=dict)  # by row


def split_sections(data: bytes) -> dict[int, bytes]:
    sections = {}
    while data:
        end = 8 + number(data, 4, 4)
        sections[number(data, 0, 4)] = data[8:end]
        data = data[end:]
    return sections


class Device:
    def __init__(self, path: str) -> None:
        self.fd = os.open(path, os.O_RDONLY)

    def read(self, offset: int, size: int) -> bytes:
        return os.pread(self.fd, size, offset)

    def superblock(self) -> Optional[Superblock]:
        label = self.read(0, BLOCK)
        if not is_valid(label, b"ECRAIDLB"):
            return None
        copies = (self.read(MIB + i * COPY_BYTES, COPY_BYTES) for i in range(2))
        valid = [
            Superblock(copy)
            for copy in copies
            if is_valid(copy, b"ECRAIDSB") and copy[48:80] == label[48:80]
        ]
        valid.sort(key=lambda copy: (copy.reserved, copy.gen))
        return valid[-1] if valid else None


class Member:
    def __init__(self, device: Device, uuid: bytes, state: Superblock) -> None:
        self.device, self.state = device, state
        self.position, self.standing, self.ring_tail = state.entries[uuid]
        self.chain: list[Record] = []

    def read_ring(self, first: int, count: int) -> bytes:
        start, length = self.state.areas[RING]
        return b"".join(
            self.device.read(start + (self.ring_tail + i) * BLOCK % length, BLOCK)
            for i in range(first, first + count)
        )

    def read_record(self, at: int, epoch: int) -> Optional[Record]:
        magic, checksum, length, log, found, committed, position = struct.unpack_from(
            "<8sII16sQQI", self.read_ring(at, 1)
        )
        expected = (b"ECRAIDJR", self.state.log, epoch, self.position)
        if (magic, log, found, position) != expected or not 64 <= length <= 32 * BLOCK:
            return None
        size = divide_up(length, BLOCK)
        header = self.read_ring(at, size)[:length]
        if checksum != crc(self.state.array, header[12:]):
            return None
        record = Record(committed, split_sections(header[64:]), size)
        for row, checksum in struct.iter_unpack("<QI", record.sections.get(BLOCKS, b"")):
            record.blocks[row] = self.read_ring(at + record.size, 1)
            record.size += 1
            if checksum != crc(self.state.array, record.blocks[row]):
                return None
        return record if (at + record.size) * BLOCK <= self.state.areas[RING][1] else None

    def follow_chain(self) -> None:
        at = 0
        while record := self.read_record(at, self.state.tail + len(self.chain)):
            self.chain.append(record)
            at += record.size

    def block(self, row: int) -> bytes:
        for record in reversed(self.chain):
            if row in record.blocks:
                return record.blocks[row]
        return self.device.read(self.state.areas[CHUNKS][0] + row * BLOCK, BLOCK)


def find_members(paths: list[str]) -> tuple[Superblock, list[Member]]:
    """Steps 1 and 2."""
    found = [(own, device) for device in map(Device, paths) if (own := device.superblock())]
    found.sort(key=lambda pair: pair[0].reserved)
    newest = {own.member: (own, device) for own, device in found if own.gen}
    if len({own.array for own, _ in newest.values()}) != 1:
        raise Unreadable("these are not the members of one array")
    state = max((own for own, _ in newest.values()), key=lambda own: own.gen)
    members = [
        Member(device, uuid, state)
        for uuid, (own, device) in newest.items()
        if uuid in state.entries and own.reserved >= state.gen
    ]
    return state, [member for member in members if member.standing != FAILED]


def recover(state: Superblock, members: list[Member]) -> list[Member]:
    """Steps 3 to 5."""
    for member in members:
        member.follow_chain()
    committed = max([state.sealed] + [r.committed for m in members for r in m.chain])
    members = [m for m in members if state.tail + len(m.chain) > committed]
    epochs = min((len(member.chain) for member in members), default=0)
    for member in members:
        del member.chain[epochs:]
    return members


class Array:
    def __init__(self, paths: list[str], use_journal: bool) -> None:
        self.state, members = find_members(paths)
        if use_journal:
            members = recover(self.state, members)
        self.sources = {m.position: m for m in members if m.standing == IN_SYNC}
        if len(self.sources) < self.state.k:
            raise Unreadable("too few members are in sync")
        self.records = next(iter(self.sources.values())).chain
        self.lost = set(self.lost_blocks())

    def map_sector(self, area: int, first_block: int, sector: int) -> bytes:
        """The words of a sector of the map that begins at that block."""
        state, index = self.state, first_block * 8 + sector
        if not state.mapped >> (index // 8 // state.segment_blocks) & 1:
            return bytes(SECTOR_WORDS * 8)
        for member in self.sources.values():
            data = member.device.read(state.areas[area][0] + sector * SECTOR, SECTOR)
            if struct.unpack_from("<II", data) == (crc(state.array, data[4:]), index):
                return data[8:]
        raise Unreadable(f"no member has sector {index} of the maps")

    def lost_blocks(self) -> Iterator[int]:
        state = self.state
        first = divide_up(state.stripes, BLOCK_WORDS * 64) + divide_up(
            divide_up(state.stripes, state.region_stripes), BLOCK_WORDS
        )
        sectors = {
            first * 8 + i: self.map_sector(LOST, first, i) for i in range(LOST_BLOCKS * 8)
        }
        for record in self.records:
            items = record.sections.get(LOST_SECTORS, b"")
            for index, words in struct.iter_unpack("<4xI504s", items):
                sectors[index] = words
        for words in sectors.values():
            for group, mask in struct.iter_unpack("<QQ", words[:-8]):
                yield from (64 * group + b for b in range(mask.bit_length()) if mask >> b & 1)

    def is_written(self, stripe: int) -> bool:
        for record in reversed(self.records):
            for kind in (WRITTEN_RANGES, DISCARDED_RANGES):
                ranges = struct.iter_unpack("<QQ", record.sections.get(kind, b""))
                if any(first <= stripe < end for first, end in ranges):
                    return kind == WRITTEN_RANGES
        sector, bit = divmod(stripe, SECTOR_WORDS * 64)
        return bool(self.map_sector(WRITTEN, 0, sector)[bit // 8] >> bit % 8 & 1)

    def source(self, stripe: int, shard: int) -> Optional[Member]:
        width = self.state.width
        return self.sources.get((shard + stripe) % width if shard < width else shard)

    def block(self, index: int) -> bytes:
        """Step 7."""
        k, chunk, offset = self.state.k, self.state.chunk, index * BLOCK
        stripe, shard = divmod(offset // chunk, k)
        row = (stripe * chunk + offset % chunk) // BLOCK
        if index in self.lost or stripe >= self.state.stripes:
            raise Unreadable(f"block {index} is lost, or past the end")
        if not self.is_written(stripe):
            return bytes(BLOCK)
        if member := self.source(stripe, shard):
            return member.block(row)
        if self.state.code != b"raid":
            raise Unreadable("this reader cannot decode that code")
        shards = range(k + self.state.m)
        known = {s: other.block(row) for s in shards if (other := self.source(stripe, s))}
        return decode_raid(k, known)[shard]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--offset", type=int, default=0)
    parser.add_argument("--length", type=int, required=True)
    parser.add_argument("--no-journal", action="store_true", help="read only what is home")
    parser.add_argument("members", nargs="+")
    options = parser.parse_args()
    start, end = options.offset, options.offset + options.length
    try:
        array = Array(options.members, not options.no_journal)
        for index in range(start // BLOCK, divide_up(end, BLOCK)):
            base = index * BLOCK
            sys.stdout.buffer.write(array.block(index)[max(start - base, 0) : end - base])
    except (Unreadable, OSError) as error:
        sys.exit(f"reader.py: {error}")


if __name__ == "__main__":
    main()
