"""A client that follows wire-format.md and round-kinds.md, and shares no code with userldp.

It is slow and takes a seeded generator, so it is for checking those pages only.
"""

import hashlib
import math
import struct
import unicodedata
from collections import Counter
from functools import cache, reduce
from statistics import NormalDist

WRAPPERS = "by-records", "auto-handover", "padded", "distinct", "reach-pilot", "binned"
STRINGS = "string-count", "string-key", "string-list"
BLENDS = "auto-scout", "auto-gauge", "auto-main", "levels"


def fingerprint(plan):
    def canonical(value):
        if value is None or value is True or value is False:
            return b"z" if value is None else b"t" if value else b"f"
        if isinstance(value, str):
            return b"s" + len(value.encode()).to_bytes(4) + value.encode()
        if isinstance(value, list):
            return b"a" + len(value).to_bytes(4) + b"".join(map(canonical, value))
        if isinstance(value, dict):
            names = sorted(value, key=str.encode)
            return b"o" + len(value).to_bytes(4) + b"".join(canonical(n) + canonical(value[n]) for n in names)
        return b"n" + struct.pack(">d", value or 0)

    return hashlib.sha256(canonical({name: plan[name] for name in plan if name != "fingerprint"})).hexdigest()


def report(plan, categories, random):
    """`categories` lists the category of each of the user's records or, in discovery, its text."""
    if plan["round"]["kind"].startswith("string-"):
        categories = map(string_of, categories)
    fields = Device(random).answer(plan["round"], list(categories))
    sizes = [1 if bound <= 2**8 else 2 if bound <= 2**16 else 4 for bound in bounds(plan["round"])]
    body = b"".join(field.to_bytes(size) for field, size in zip(fields, sizes, strict=True))
    return b"\x01" + bytes.fromhex(plan["fingerprint"])[:15] + body


def cost(node):
    if node["kind"] in (*WRAPPERS, *STRINGS, "string-byte"):
        return cost(node["inner"])
    if node["kind"] in BLENDS:
        return max(map(cost, node["parts"]))
    if node["kind"] == "als":
        return max(
            node["witness"]["budget"], sum(node[name]["budget"] for name in ("coins", "blocks") if node[name])
        )
    return node.get("oracle", node)["budget"]


def bounds(node):
    match node["kind"]:
        case kind if kind in WRAPPERS + STRINGS:
            return bounds(node["inner"])
        case "string-byte":
            return [node["groups"], *bounds(node["inner"])]
        case kind if kind in BLENDS:
            own = [bounds(part) for part in node["parts"]]
            return [len(own), *(max(b[at] for b in own if at < len(b)) for at in range(max(map(len, own))))]
        case "one-record" | "with-dummies":
            return bounds(node["oracle"])
        case "subset-selection":
            return [node["categories"]] * node["size"]
        case "cyclic-subsets":
            return [node["cosets"], node["prime"]]
        case "hadamard":
            return [outputs(node["categories"], node["order"])]
        case "set":
            return [node["buckets"], node["shifts"]]
        case "projection":
            return [32, node["shifts"]]
        case "presence":
            return [2 * node["categories"]]
        case "survey":
            return [2 * len(node["limits"])]
        case "als":
            sections = [bound for name in ("coins", "blocks") if node[name] for bound in bounds(node[name])]
            return [1 + outputs(node["categories"], node["witness"]["order"]), *sections]
        case "pattern-coins" | "threshold-coins":
            cells = 2 * len(node.get("weights", [1]))
            return [matrix_order(node["symbols"]) - 1] * node["parts"] + [cells] * node["parts"]
        case "blocks":
            count, absent = block_layout(node)
            return [count] * node["parts"] + [outputs(absent + 1, node["order"])] * node["parts"]


def word(seed, position):
    state = (seed + (position + 1) * 0x9E3779B97F4A7C15) % 2**64
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
    return state ^ state >> 31


def string_of(text):
    text = unicodedata.normalize("NFC", text).strip()  # the vectors have no rarer padding than white space
    return b"" if text == "(other)" or len(text.encode()) > 128 else text.encode()


def key_of(node, string):
    return (len(string) - 1) * node["hashes"] + reduce(word, string, node["salt"]) % node["hashes"]


@cache
def table(row, column):
    return round(256 * NormalDist().inv_cdf(((word(0x70726F6A, 16 * row + column) >> 52) + 0.5) / 4096))


def minus(row, column):
    return (row & column).bit_count() % 2


def matrix_order(symbols):
    return 1 << (symbols - 1).bit_length()


def outputs(symbols, order):
    return math.ceil(symbols / (order - 1)) * order


def block_layout(node):
    count = min(node["records"], node["categories"])
    return count, math.ceil(node["categories"] / count)


def position(frame, records):
    pairs = enumerate(zip(frame["centre"], frame["scales"], strict=True))
    return [(records.count(x) / len(records) - centre) / scale for x, (centre, scale) in pairs]


def traits(node, records):
    """Those that the user has, and how many there can be."""
    k, slices, items = node["categories"], node["slices"], node["items"]
    if slices == 1:
        return sorted(set(records)), k
    pairs = [x for x in records if x < slices * items]
    held = {*records, *(k + x // items for x in pairs), *(k + slices + x % items for x in pairs)}
    return sorted(held), k + slices + items


def loss(size, limit):
    return min(1, 2.5 * (1 - limit / max(size, limit)))


class Device:
    def __init__(self, random):
        self.random = random
        self.below = random.randrange

    def answer(self, node, records):
        name = "blend" if node["kind"] in BLENDS else node["kind"].replace("-", "_")
        return getattr(self, name)(node, records)

    def tilt(self, node, share):
        weight = math.expm1(node["budget"]) * (1 - 1e-12) * share
        return self.random.random() < weight / (1 + weight)

    def weighted(self, weights):
        return self.random.choices(range(len(weights)), weights)[0]

    def one_record(self, node, records):
        return self.answer(node["oracle"], self.random.choice(records))

    with_dummies = one_record

    def subset_selection(self, node, own):
        every, size = range(node["categories"]), node["size"]
        if self.tilt(node, size / len(every)):
            return sorted([own, *self.random.sample([x for x in every if x != own], size - 1)])
        return sorted(self.random.sample(every, size))

    def cyclic_subsets(self, node, own):
        prime, cosets = node["prime"], node["cosets"]
        root = next(g for g in range(2, prime) if len({pow(g, i, prime) for i in range(prime)}) == prime - 1)
        coset, size = self.below(cosets), (prime - 1) // cosets
        if self.tilt(node, size / prime):
            return [coset, (own + pow(root, coset + cosets * self.below(size), prime)) % prime]
        return [coset, self.below(prime)]

    def response(self, node, symbols, own):
        order = node["order"]
        matrices = math.ceil(symbols / (order - 1))
        if not self.tilt(node, (2 * matrices) ** -len(own)):
            return [self.below(matrices * order) for _ in own]
        plus = [[column for column in range(order) if not minus(1 + y // matrices, column)] for y in own]
        return [
            y % matrices * order + self.random.choice(columns) for y, columns in zip(own, plus, strict=True)
        ]

    def hadamard(self, node, records):
        return self.response(node, node["categories"], [self.random.choice(records)])

    def set(self, node, records):
        slots, buckets, shifts, total = node["slots"], node["buckets"], node["shifts"], len(records)
        shift = self.below(shifts)
        if not self.tilt(node, slots / buckets):
            return [self.below(buckets), shift]
        end, taken = self.below(total), []
        for x, count in sorted(Counter(records).items()):
            width = min(count * slots, total)
            end += width
            if (
                end % total < width
                and (bucket := word(0x736574, (shift + x) % shifts) % buckets) not in taken
            ):
                taken.append(bucket)
        free = [bucket for bucket in range(buckets) if bucket not in taken]
        return [self.random.choice(taken if self.below(slots) < len(taken) else free), shift]

    def projection(self, node, records):
        shifts, point = node["shifts"], position(node["frame"], records)
        shift = self.below(shifts)
        if (
            self.tilt(node, node["favoured"] / 32)
            and self.random.random() < math.hypot(*point) / node["radius"]
        ):
            scores = [sum(v * table((shift + x) % shifts, c) for x, v in enumerate(point)) for c in range(16)]
            column = self.random.choice(
                sorted(range(16), key=lambda c: (abs(scores[c]), c))[-node["favoured"] :]
            )
            return [2 * column + (scores[column] < 0), shift]
        return [self.below(32), shift]

    def survey(self, node, records):
        question = self.below(len(node["limits"]))
        limit, shares = (
            node["limits"][question],
            [count / len(records) for count in Counter(records).values()],
        )
        if node["frame"]:
            yes = loss(math.hypot(*position(node["frame"], records)), limit)
        elif node.get("of_one_record"):
            yes = loss(1 / len(records), limit)
        else:
            yes = sum(share * loss(share, limit) for share in shares)
        return [2 * question + (self.random.random() < yes if self.tilt(node, 1 / 2) else self.below(2))]

    def blend(self, node, records):
        number = self.weighted(node["tickets"])
        return padded([number, *self.answer(node["parts"][number], records)], node)

    def by_records(self, node, records):
        return self.answer(
            node["inner"], records + [node["categories"]] * (node["max_records"] - len(records))
        )

    def padded(self, node, records):
        last = node["categories"] - 1
        if node["last_is_absent"] and last in records:
            records = [x for x in records if x != last] + [last] * node["max_records"]
        return self.by_records(node, records)

    def presence(self, node, records):
        question = self.below(node["categories"])
        return [2 * question + (question in records if self.tilt(node, 1 / 2) else self.below(2))]

    def distinct(self, node, records):
        (held, every), cap = traits(node, records), node["cap"]
        if cap is not None and len(held) <= cap:
            held += [every + 1] * (cap + 1 - len(held))
        elif cap is not None:
            held = held * cap + [every] * (len(held) - cap) + [every + 1] * cap
        return self.answer(node["inner"], held)

    def reach_pilot(self, node, records):
        size = math.ceil(math.log2(len(traits(node, records)[0])))
        return self.answer(node["inner"], [min(size, node["inner"]["categories"] - 1)])

    def binned(self, node, records):
        slices, bins, steps, group = (node[name] for name in ("slices", "bins", "steps", "group"))
        values, nodes, new = slices * bins * (steps + 1), math.ceil(bins / group) if group else 2 * bins, []
        for x in records:
            cell, step = divmod(x, steps + 1)
            if x >= values:
                new += [x - values + slices * nodes] * (1 if group else steps)
            elif group:
                new += [cell // bins * nodes + cell % bins // group]
            else:
                new += [2 * cell] * (steps - step) + [2 * cell + 1] * step
        return self.answer(node["inner"], new)

    def kept(self, node, categories):
        return self.answer(node["inner"], categories or [node["inner"]["categories"] - 1])

    def string_count(self, node, strings):
        size = max(len(set(strings) - {b""}), 1).bit_length()
        return self.kept(node, [min(size, node["inner"]["categories"]) - 1])

    def string_key(self, node, strings):
        keys = [key_of(node, string) for string in strings if string]
        return self.kept(node, [key for key in keys if key < node["inner"]["categories"] - 1])

    def string_byte(self, node, strings):
        group, cells, spelt = self.below(node["groups"]), node["inner"]["categories"] - 1, []
        for string in strings:
            if string and (key := key_of(node, string)) in node["keys"]:
                skip = max(
                    len(stem) for stem in (b"", *map(str.encode, node["stems"])) if string.startswith(stem)
                )
                at = skip + group % (len(string) + 1 - skip)
                before = reduce(word, string[:at], node["salt"] + key)
                spelt.append((word(before, 256 + group) + (string + b"\0")[at]) % cells)
        return [group, *self.kept(node, spelt)]

    def string_list(self, node, strings):
        places = {text.encode(): place for place, text in enumerate(node["strings"])}
        return self.kept(node, [places.get(string, node["inner"]["categories"] - 1) for string in strings])

    def auto_handover(self, node, records):
        return self.answer(node["inner"], records)

    def als(self, node, records):
        if self.random.random() < node["witness_share"]:
            [output] = self.response(node["witness"], node["categories"], [self.random.choice(records)])
            return padded([1 + output], node)
        coins = self.coins(node["coins"], records) if node["coins"] else []
        return [0, *coins, *(self.blocks(node["blocks"], records) if node["blocks"] else [])]

    def count(self, wanted, inside, total):
        if total >= wanted:
            return sum(record < inside for record in self.random.sample(range(total), wanted))
        whole, rest = divmod(inside * wanted, total)
        return whole + (self.below(total) < rest)

    def coins(self, node, records):
        symbols, order = node["symbols"], matrix_order(node["symbols"])
        columns = sorted(range(order), key=lambda column: word(0, column))
        rows = sorted(self.random.sample(range(order - 1), node["parts"]))
        truthful, cells = self.tilt(node, 2 ** -node["parts"]), []
        for row in rows:
            inside = sum(not minus(row + 1, columns[x % symbols]) for x in records)
            heads = self.count(node["records"], inside, len(records))
            question = self.weighted(node.get("weights", [1]))
            if node["kind"] == "threshold-coins":
                truth = heads >= node["thresholds"][row]
            else:
                truth = minus(node["patterns"][question], sum(cut <= heads for cut in node["cuts"]))
            cells.append(2 * question + (truth if truthful else self.below(2)))
        return rows + cells

    def blocks(self, node, records):
        count, absent = block_layout(node)
        blocks, own = sorted(self.random.sample(range(count), node["parts"])), []
        for block in blocks:
            inside = [x for x in records if x % count == block]
            seen = self.count(node["records"], len(inside), len(records)) > 0
            own.append(self.random.choice(inside) // count if seen else absent)
        return blocks + self.response(node, absent + 1, own)


def padded(fields, node):
    return fields + [0] * (len(bounds(node)) - len(fields))
