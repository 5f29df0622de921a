#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""Reads an array as Documentation/format.md says, sharing no code with ecraid.

Of the codes it can decode only "raid". It does not detect a split array. It
does not weigh the parity of a row whose sums are damaged, and asks no witness.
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
RING, WRITTEN, STAMP, LOST, SUMS, CHUNKS = 1, 2, 3, 4, 5, 6
TABLES = 7, 8
OFF, FILLING = 0, 1
SECTOR_SUMS = 127
UNKNOWN = 0
IN_SYNC, FAILED = 1, 3
DISCARDED_RANGES, WRITTEN_RANGES, LOST_SECTORS, BLOCKS, STRAIGHT = 1, 2, 3, 4, 5
PARTICIPANTS = 6
LOST_BLOCKS = 17
GROUP_BITS = 44
MAX_REGIONS = 16384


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


def sum_of(checksum: int) -> int:
    return checksum + 2 if checksum < 2 else checksum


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
        self.version = number(data, 12, 4)
        if self.version > 2 or number(data, 40, 8):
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
        self.highest_reserved = self.reserved  # of all devices, once chosen
        self.log = data[1040:1056]
        self.tail, self.sealed = number(data, 1056, 8), number(data, 1064, 8)
        count = number(data, 1072, 4)
        self.mapped = number(data[1280:1792] + data[2560:3072], 0, 1024)
        self.table_crc = number(data, 2064, 4) if self.version > 1 else 0
        self.area_stripes = self.areas[CHUNKS][1] // self.chunk if self.table_crc else self.stripes
        # The stripe after each band, and the position and chunk of its columns.
        self.bands = [(self.stripes, [(column, 0) for column in range(self.k + self.m)])]
        self.checksums = number(data, 2048, 4) if self.version > 1 else OFF
        self.salt = data[2052:2056]
        self.entries: dict[bytes, tuple[int, int, int]] = {
            uuid: (position, state, ring_tail)
            for uuid, position, state, ring_tail in struct.iter_unpack(
                "<16sHBxI168x", data[4096 : 4096 + 192 * count]
            )
        }
        self.listed = bool(number(data, 1136, 4))
        self.forfeits = number(data, 3072, 512)
        self.closed = self.version > 1 and bool(number(data, 1128, 4))
        self.owing = {  # positions whose member is live or owed
            position
            for position, state, flags in struct.iter_unpack(
                "<16xHBB172x", data[4096 : 4096 + 192 * count]
            )
            if state != FAILED or flags & 2
        }

    def position(self, stripe: int, shard: int) -> int:
        homes = next(homes for end, homes in self.bands if stripe < end)
        return homes[(shard + stripe) % self.width if shard < self.width else shard][0]

    def take_table(self, data: bytes) -> bool:
        length = number(data, 12, 4)
        if data[:8] != b"ECRAIDTT" or max(crc(self.array, data[12:length]), 1) != self.table_crc:
            return False
        positions, columns, bands = struct.unpack_from("<III", data, 24)
        ends = struct.unpack_from(f"<{bands}Q", data, 64 + 8 * positions)
        words = struct.unpack_from(f"<{2 * columns * bands}Q", data, 64 + 8 * (positions + bands))
        homes = [divmod(word, 2**48) for word in words[::2]]
        self.bands = [(end, homes[i * columns : (i + 1) * columns]) for i, end in enumerate(ends)]
        return True

    def place(self, stripe: int, position: int) -> Optional[tuple[int, int]]:
        """The shard of a stripe that has its home at a position, and its chunk there."""
        first = 0
        for end, homes in self.bands:
            if stripe < end:
                for column, (holder, chunk) in enumerate(homes):
                    if holder == position:
                        shard = (column - stripe) % self.width if column < self.width else column
                        return shard, chunk + stripe - first
                break
            first = end
        return None

    def area_ends(self) -> list[int]:
        return [offset + length for offset, length in self.areas.values()]

    def offsets(self, block: int) -> tuple[int, int, int]:
        """Of a block of a member's chunks: its offset, its sum's number, and that sector's offset."""
        in_area = self.area_stripes * self.chunk // BLOCK
        if block < in_area:
            sector = self.areas[SUMS][0] + block // SECTOR_SUMS * SECTOR
            return self.areas[CHUNKS][0] + block * BLOCK, block, sector
        sum_blocks, block_sums = max(256, self.chunk // 32768), 8 * SECTOR_SUMS
        group, within = divmod(block - in_area, sum_blocks * block_sums)
        start = divide_up(max(self.area_ends()), MIB) * MIB
        start += group * sum_blocks * (1 + block_sums) * BLOCK
        sum_number = divide_up(in_area, block_sums) * block_sums + block - in_area
        return start + (sum_blocks + within) * BLOCK, sum_number, start + within // SECTOR_SUMS * SECTOR

    def more_written(self) -> tuple[int, int]:
        """Where the map of written stripes goes on, and the blocks of a segment there."""
        chunks = self.areas[CHUNKS][0]
        start = max(end for end in self.area_ends() if end <= chunks)
        return start, divide_up(min((chunks - start) // BLOCK, 2130441), 4096)


@dataclass
class Record:
    epoch: int
    committed: int
    sections: dict[int, bytes]
    size: int  # in blocks
    blocks: dict[int, Optional[bytes]] = field(default_factory=dict)  # by row; None if wrong

    def names(self, position: int) -> bool:
        words = self.sections.get(PARTICIPANTS)
        return not words or bool(number(words, 0, len(words)) >> position & 1)

    def ranges(self, kind: int) -> list[range]:
        return [range(*pair) for pair in struct.iter_unpack("<QQ", self.sections.get(kind, b""))]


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
        self.device, self.uuid, self.state = device, uuid, state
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
        if self.state.version > 1:
            epoch = max(epoch, found)
        expected = (b"ECRAIDJR", self.state.log, epoch, self.position)
        if (magic, log, found, position) != expected or not 64 <= length <= 32 * BLOCK:
            return None
        size = divide_up(length, BLOCK)
        header = self.read_ring(at, size)[:length]
        if checksum != crc(self.state.array, header[12:]):
            return None
        record = Record(epoch, committed, split_sections(header[64:]), size)
        for row, checksum in struct.iter_unpack("<QI", record.sections.get(BLOCKS, b"")):
            data = self.read_ring(at + record.size, 1)
            record.blocks[row] = data if checksum == crc(self.state.array, data) else None
            record.size += 1
        return record if (at + record.size) * BLOCK <= self.state.areas[RING][1] else None

    def follow_chain(self) -> None:
        at, epoch = 0, self.state.tail
        while record := self.read_record(at, epoch):
            self.chain.append(record)
            at, epoch = at + record.size, record.epoch + 1

    def align_chain(self, epochs: list[Record], committed: int) -> None:
        """Gives it an empty record of each epoch that it has no part in, and ends it."""
        own = {record.epoch: record for record in self.chain}
        self.chain = []
        for other in epochs:
            record = own.get(other.epoch)
            if not record and not other.names(self.position):
                record = Record(other.epoch, 0, {}, 0)
            if not record or (len(self.chain) >= committed and None in record.blocks.values()):
                return
            self.chain.append(record)

    def shard(self, stripe: int) -> Optional[int]:
        place = self.state.place(stripe, self.position)
        return place[0] if place else None

    def offsets(self, row: int) -> tuple[int, int, int]:
        rows = self.state.chunk // BLOCK
        place = self.state.place(row // rows, self.position)
        assert place
        return self.state.offsets(place[1] * rows + row % rows)

    def home_sum(self, row: int, epochs: int) -> int:
        for record in reversed(self.chain[:epochs]):
            for listed, checksum in struct.iter_unpack("<QI", record.sections.get(STRAIGHT, b"")):
                if listed == row:
                    return sum_of(checksum)
        _, sum_number, offset = self.offsets(row)
        sector, entry = divmod(sum_number, SECTOR_SUMS)
        data = self.device.read(offset, SECTOR)
        bound = self.uuid + self.state.salt + struct.pack("<Q", sector) + data[4:]
        valid = number(data, 0, 4) == crc(self.state.array, bound)
        return number(data, 4 + 4 * entry, 4) if valid else UNKNOWN

    def block(self, row: int, epochs: int) -> Optional[bytes]:
        """After that many of its records. None if it does not fit its crc or its sum."""
        for record in reversed(self.chain[:epochs]):
            if row in record.blocks:
                return record.blocks[row]
        data = self.device.read(self.offsets(row)[0], BLOCK)
        if self.state.checksums == OFF:
            return data
        expected = self.home_sum(row, epochs)
        if expected == UNKNOWN and self.state.checksums == FILLING:
            return data
        return data if expected == sum_of(crc(self.state.array, data)) else None


def find_members(paths: list[str]) -> tuple[Superblock, list[Member]]:
    """Steps 1 and 2."""
    found = [(own, device) for device in map(Device, paths) if (own := device.superblock())]
    found.sort(key=lambda pair: pair[0].reserved)
    newest = {own.member: (own, device) for own, device in found if own.gen}
    if len({own.array for own, _ in newest.values()}) != 1:
        raise Unreadable("these are not the members of one array")
    state = max((own for own, _ in newest.values()), key=lambda own: own.gen)
    state.highest_reserved = max(own.reserved for own, _ in found)
    tables = (device.read(*state.areas[kind]) for _, device in found for kind in TABLES)
    if state.table_crc and not any(map(state.take_table, tables)):
        raise Unreadable("no member has the table")
    members = [
        Member(device, uuid, state)
        for uuid, (own, device) in newest.items()
        if uuid in state.entries and own.reserved >= state.gen
    ]
    return state, [member for member in members if member.standing != FAILED]


class Journal:
    """Steps 3 to 6. Epochs count from the tail."""

    def __init__(self, state: Superblock, members: list[Member]) -> None:
        self.state, self.members = state, members
        self.chunk_rows = state.chunk // BLOCK
        last = max([state.sealed] + [r.committed for m in members for r in m.chain])
        last = state.sealed if state.listed else last
        committed = max(last + 1 - state.tail, 0)
        found = {record.epoch: record for member in members for record in member.chain}
        self.records: list[Record] = []
        while record := found.get(state.tail + len(self.records)):
            self.records.append(record)
        if state.listed:
            del self.records[committed:]
        for member in members:
            member.align_chain(self.records, committed)
        undamaged = [member for member in members if len(member.chain) >= committed]
        if not undamaged:
            raise Unreadable("no member has the records of all committed epochs")
        covering = members if state.sealed >= state.tail else undamaged
        owed = state.owing - {member.position for member in covering}
        if state.version > 1 and not state.closed and len(owed) > state.m:
            raise Unreadable("the latest epochs may be on other members alone")
        self.epochs = min(len(member.chain) for member in undamaged)
        while self.epochs < len(self.records) and self.can_keep(self.epochs):
            self.epochs += 1
        self.records = self.records[: self.epochs]

    def touches(self, epoch: int, row: int) -> bool:
        stripe, k = row // self.chunk_rows, self.state.k
        if not any(stripe in stripes for stripes in self.records[epoch].ranges(WRITTEN_RANGES)):
            return False
        logged = {
            shard: {r for r in member.chain[epoch].blocks if r // self.chunk_rows == stripe}
            for member in self.members
            if epoch < len(member.chain) and (shard := member.shard(stripe)) is not None
        }
        all_data = all(
            shard in logged or not self.records[epoch].names(self.state.position(stripe, shard))
            for shard in range(k)
        )
        known = any(rows and (shard >= k or all_data) for shard, rows in logged.items())
        return not known or any(row in rows for rows in logged.values())

    def block(self, member: Member, row: int, epochs: int) -> Optional[bytes]:
        for epoch in range(len(member.chain), epochs):
            if self.records[epoch].names(member.position) and self.touches(epoch, row):
                return None
        return member.block(row, epochs)

    def row(self, row: int, epochs: int) -> dict[int, bytes]:
        return {
            shard: data
            for member in self.members
            if member.standing == IN_SYNC
            and (shard := member.shard(row // self.chunk_rows)) is not None
            and (data := self.block(member, row, epochs))
        }

    def can_keep(self, epoch: int) -> bool:
        held = any(epoch < len(m.chain) and m.chain[epoch].size for m in self.members)
        return held and all(
            len(self.row(row, epoch + 1)) >= self.state.k
            for stripes in self.records[epoch].ranges(WRITTEN_RANGES)
            for row in range(stripes.start * self.chunk_rows, stripes.stop * self.chunk_rows)
        )


def elect(votes: list[tuple[int, int]]) -> int:
    """Of (value, stamp): the value with most votes, the later stamp, the higher number."""
    values = [value for value, _ in votes]
    return max(votes, key=lambda vote: (values.count(vote[0]), vote[1], vote[0]))[0]


class Array:
    def __init__(self, paths: list[str], use_journal: bool) -> None:
        self.state, members = find_members(paths)
        state = self.state
        self.sources = {m.position: m for m in members if m.standing == IN_SYNC}
        if len(self.sources) < state.k:
            raise Unreadable("too few members are in sync")
        if use_journal:
            for member in members:
                member.follow_chain()
        else:
            state.sealed = 0
        self.journal = Journal(state, members)
        self.records = self.journal.records
        stamp_block = divide_up(state.area_stripes, BLOCK_WORDS * 64)
        regions = divide_up(state.area_stripes, divide_up(state.area_stripes, MAX_REGIONS))
        lost_block = stamp_block + divide_up(regions, BLOCK_WORDS)
        self.stamps = min((lost_block - stamp_block) * BLOCK_WORDS, MAX_REGIONS)
        self.first_blocks = {WRITTEN: 0, STAMP: stamp_block, LOST: lost_block}
        self.copies = cache(self.read_copies)
        self.lost = list(self.lost_groups())

    def read_copies(self, area: int, sector: int) -> dict[Member, tuple[int, bytes]]:
        """The age and the words of each valid copy of a sector of a map."""
        state, index = self.state, self.first_blocks[area] * 8 + sector
        offset, segment = state.areas[area][0] + sector * SECTOR, index // 8 // state.segment_blocks
        if area == WRITTEN and (beyond := sector - self.first_blocks[STAMP] * 8) >= 0:
            start, segment_blocks = state.more_written()
            offset, segment, index = start + beyond * SECTOR, 4096 + beyond // 8 // segment_blocks, -1
        if not state.mapped >> segment & 1:
            return {member: (0, bytes(SECTOR_WORDS * 8)) for member in self.sources.values()}
        copies = {}
        for member in self.sources.values():
            data = member.device.read(offset, SECTOR)
            checksum, mark = struct.unpack_from("<II", data)
            place = struct.pack("<IQ", area, sector)
            if state.version > 1 and checksum == crc(state.array, place + data[4:]):
                copies[member] = ((state.highest_reserved - mark) % 2**32, data[8:])
            elif (checksum, mark) == (crc(state.array, data[4:]), index):
                copies[member] = (2**32, data[8:])
        if not copies:
            raise Unreadable(f"no member has sector {index} of the maps")
        return copies

    def voters(self, area: int, sector: int) -> dict[Member, bytes]:
        copies = self.copies(area, sector)
        least_age = min(age for age, _ in copies.values())
        return {member: words for member, (age, words) in copies.items() if age == least_age}

    def own_stamp(self, member: Member, stripe: int, unknown: int) -> int:
        sector, word = divmod(stripe // self.state.region_stripes % self.stamps, SECTOR_WORDS)
        copy = self.copies(STAMP, sector).get(member)
        return number(copy[1], 8 * word, 8) if copy else unknown

    def lost_sector(self, sector: int) -> bytes:
        """Of pairs that tie, it takes the one that lists more."""
        voters = self.voters(LOST, sector).values()
        pairs = (
            elect([(number(w, at, 16), bin(number(w, at + 8, 8)).count("1")) for w in voters])
            for at in range(0, SECTOR_WORDS // 2 * 16, 16)
        )
        return b"".join(pair.to_bytes(16, "little") for pair in pairs) + bytes(8)

    def lost_groups(self) -> Iterator[tuple[range, int]]:
        state = self.state
        base = self.first_blocks[LOST] * 8 if state.version == 1 else 2**31
        sectors = {base + i: self.lost_sector(i) for i in range(LOST_BLOCKS * 8)}
        for record in [] if state.listed else self.records:
            items = record.sections.get(LOST_SECTORS, b"")
            for index, words in struct.iter_unpack("<4xI504s", items):
                sectors[index] = words
        for words in sectors.values():
            for group, mask in struct.iter_unpack("<QQ", words[:-8]):
                more, group = divmod(group, 2**GROUP_BITS) if state.version > 1 else (0, group)
                if mask:
                    yield range(group, group + more + 1), mask

    def is_lost(self, index: int) -> bool:
        return any(index // 64 in groups and mask >> index % 64 & 1 for groups, mask in self.lost)

    def is_written(self, stripe: int) -> bool:
        for record in reversed(self.records):
            for kind in (WRITTEN_RANGES, DISCARDED_RANGES):
                if any(stripe in stripes for stripes in record.ranges(kind)):
                    return kind == WRITTEN_RANGES
        sector, bit = divmod(stripe, SECTOR_WORDS * 64)
        bits = {m: words[bit // 8] >> bit % 8 & 1 for m, words in self.voters(WRITTEN, sector).items()}
        return bool(elect([(b, self.own_stamp(m, stripe, b << 64)) for m, b in bits.items()]))

    def source(self, stripe: int, shard: int) -> Optional[Member]:
        return self.sources.get(self.state.position(stripe, shard))

    def block(self, index: int) -> bytes:
        """Step 8."""
        k, chunk, offset = self.state.k, self.state.chunk, index * BLOCK
        stripe, shard = divmod(offset // chunk, k)
        row = (stripe * chunk + offset % chunk) // BLOCK
        if self.is_lost(index) or stripe >= self.state.stripes:
            raise Unreadable(f"block {index} is lost, or past the end")
        if not self.is_written(stripe):
            return bytes(BLOCK)
        member, epochs = self.source(stripe, shard), self.journal.epochs
        if member and (data := self.journal.block(member, row, epochs)):
            return data
        if self.state.code != b"raid":
            raise Unreadable("this reader cannot decode that code")
        first = index - shard * chunk // BLOCK
        if self.state.forfeits >> row % 4096 & 1 and any(
            self.is_lost(first + other * chunk // BLOCK) for other in range(k)
        ):
            raise Unreadable(f"the parity of row {row} may be half rewritten")
        known = self.journal.row(row, epochs)
        if len(known) < k:
            raise Unreadable(f"too few blocks of row {row} are left")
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
