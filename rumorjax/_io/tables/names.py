"""The column names that people give to edges, weights, times and degrees."""

import re
import unicodedata
from collections.abc import Sequence

from .layout import Names, is_number


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of precedence: beside "from" and "to", a "source" alone says where the data came from.
_ENDS = [
    (word_set("source src"), word_set("target tgt trg dst dest destination sink")),
    (word_set("from"), word_set("to")),
    (
        word_set("source src from origin sender ego follower citing parent caller quelle origen"),
        word_set(
            "target tgt dst dest destination to receiver recipient alter followee followed cited "
            "child callee ziel cible destino"
        ),
    ),
]
_WEAK_ENDS = [("u", "v"), ("i", "j"), ("start", "end"), ("head", "tail"), ("von", "nach")]
_PAIRED_ENDINGS = [("1", "2"), ("a", "b"), ("i", "j"), ("0", "1"), ("x", "y"), ("one", "two")]
_NODE = r"(nodeid|node|vertex|userid|user|id|name|label)"
NODE = word_set(
    "node nodes vertex id nodeid name label user userid person people friend friends actor "
    "author character member student account contact neighbor neighbour gene protein"
)
WEIGHT = word_set(
    "weight weights edgeweight w value strength count rating score sign duration gewicht poids"
)
TIME = word_set(
    "time t timestamp ts date datetime unixtime unixts epoch second seconds minute minutes "
    "hour hours day days week year createdat"
)
_TIME_WORDS = word_set("time times timestamp timestamps date datetime created epoch")
NEIGHBOR = word_set("friend alter neighbor neighbour nomination nominee nom choice")
# In a table of posts, the words for the post or the person that a row answers.
PARENT = word_set(
    "parent reply replied retweeted reposted quoted referenced original root from source"
)
_IDENTITY = NODE | word_set("ids uid mid username handle by to target retweeter str did uri")
NODE_KEY = word_set("id index nodeid node name label key vertex")
OTHER = word_set("type id edgeid label key index unnamed0 kind interaction relation timeset row")
# What is known about a node, and is no node itself.
_TRAITS = word_set(
    "age gender sex class community cluster party department grade followers lat lon lng latitude "
    "longitude count text body"
)
DEGREE = word_set("degree degrees k deg")
COUNT = word_set(
    "count counts n nk frequency freq nodes number numberofnodes numnodes nodecount "
    "probability probabilities prob p pk fraction proportion share"
)
NEIGHBOR_DEGREE = word_set("k' kprime k2 kp degree2 neighbordegree neighbourdegree degree'")
CONDITIONAL = word_set("pk'k pkk' p probability prob conditional conditionalprobability")
CORNER = DEGREE | word_set("kk' pk'k")


def plain(name: str) -> str:
    """A name in lower case, without spaces and punctuation other than a prime."""
    text = unicodedata.normalize("NFKC", name).casefold().replace("′", "'").replace("’", "'")
    return re.sub(r"[^\w']|_", "", text)


def words_of(name: str) -> list[str]:
    """The words of a name in lower case, however they are joined: tweet_id, tweetId."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def is_time(name: str) -> bool:
    """Whether a name says that its column holds times, as "date" and "tweet_created_at" do."""
    words = words_of(name)
    is_compound = bool(_TIME_WORDS & set(words)) and "zone" not in words
    return bool(matching([name], TIME)) or is_compound or (len(words) > 1 and words[-1] == "at")


def is_identity(name: str) -> bool:
    """Whether a name says that its column holds people or posts, as "user.screen_name" does."""
    last = words_of(name)[-1:]
    return bool(last) and (last[0] in _IDENTITY | PARENT or last[0].endswith(("userid", "tweetid")))


def stem(name: str) -> str:
    """A name without the number or letter that counts it, as in "friend2" and "nom_b"."""
    return plain(re.sub(r"\d+$|[\W_][a-zA-Z]$|(?<=[a-z])[A-Z]$", "", name))


def is_trait(name: str) -> bool:
    """Whether a name says that its column describes nodes, as "age" and "user_class" do."""
    return bool(_TRAITS & set(words_of(name)))


def matching(header: Sequence[str] | None, words: frozenset[str]) -> list[int]:
    """The columns named by one of `words`, with or without a unit in brackets."""
    return [
        at
        for at, name in enumerate(header or ())
        if plain(name) in words or plain(re.sub(r"\s[(\[][^(\[]*$", "", name)) in words
    ]


def named_ends(header: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns whose names say "source" and "target". More than one is ambiguous."""
    exact = [plain(name) for name in header]
    by_id = [re.sub(r"(node|user)?id$", "", name) for name in exact]
    loose = [re.sub(f"^{_NODE}|{_NODE}$", "", name) for name in exact]
    for names in (exact, by_id, loose):
        for starts, ends in _ENDS:
            sources = [at for at, name in enumerate(names) if name in starts]
            targets = [at for at, name in enumerate(names) if name in ends]
            if sources and targets:
                return [(a, b) for a in sources[:2] for b in targets[:2]]
    return []


def paired_ends(header: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns named like "u, v" or "node1, node2"."""
    names = {plain(name): at for at, name in reversed(list(enumerate(header)))}
    pairs = [(names[a], names[b]) for a, b in _WEAK_ENDS if a in names and b in names]
    if pairs and min(pairs[0]) < 2:
        return pairs[:1]
    for first, second in _PAIRED_ENDINGS:
        for name, at in names.items():
            stem = name.removesuffix(first)
            is_node = (
                stem not in TIME | WEIGHT | {"layer"}
                and stem != name
                and re.search(r"[^\W\d]", stem)
            )
            # V1, V2, V3 only number the columns.
            if is_node and stem + second in names and not {stem + "3", stem + "c"} & set(names):
                pairs.append((at, names[stem + second]))
    return pairs


def span(header: Sequence[str] | None) -> list[int]:
    """The columns that say when each contact starts and ends, if there are both."""
    words = [set(words_of(name)) for name in (header or ())[:100]]
    starts = [at for at, own in enumerate(words) if own & {"start", "begin", "onset"}]
    ends = [at for at, own in enumerate(words) if own & {"end", "stop", "terminus"}]
    return starts[:1] + ends[:1] if starts and ends else []


def recognize(cells: Sequence[str]) -> Names:
    """How much a row looks like the header of an edge list or of a table of degrees."""
    names = [plain(cell) for cell in cells if cell]
    if len(names) > 100:
        return Names.SURE if names[0] in CORNER and is_number(cells[-1]) else Names.UNKNOWN
    if named_ends(cells) or {"t", "i", "j"} == set(names[:3]):
        return Names.SURE
    # NodeXL's header, which stands below a row of group titles.
    if names[:2] == ["vertex1", "vertex2"] and names[2:] and not any(map(is_number, cells)):
        return Names.SURE
    has_degree = any(name in DEGREE and name != "k" for name in names) or "pk" in names
    if has_degree and (len(names) == 1 or any(name in COUNT | NODE for name in names)):
        return Names.SURE
    has_classes = len(names) > 2 and names[0] in CORNER and any(map(is_number, cells))
    if has_classes and (len(names[0]) > 1 or names[-1] in COUNT):
        return Names.SURE
    known = NODE | WEIGHT | TIME | DEGREE
    if has_classes or paired_ends(cells) or any(name in known and len(name) > 1 for name in names):
        return Names.LIKELY
    return Names.UNKNOWN
