"""What a column's name says: an axis, a label, a side of a match, or some other quantity."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_EAST = _words(
    "easting eastings east rechtswert rechts rw ostwert ost öst øst östlig este est leste oost itä wschód"
)
_NORTH = _words(
    "northing northings north hochwert hoch hw nordwert nord nordlig norte noord pohjoinen północ"
)
# A height may also be that of a tree or a pole, and a level a storey.
_SURE_HEIGHTS = _words("z elevation elevations elev altitude alt cota cote quota kote rl")
_HEIGHTS = _SURE_HEIGHTS | _words("height hgt ht el höhe hoehe hohe höjd høyde hoogte altura level up")
# Of several such words in one name the first kind counts, so that "X north" is north and n_x no northing.
_AXIS_WORDS = (
    dict.fromkeys(_EAST, 0) | dict.fromkeys(_NORTH, 1),
    {"x": 0, "y": 1, "z": 2},
    dict.fromkeys(_HEIGHTS, 2),
    {"e": 0, "n": 1, "h": 2},
)
_FILLERS = _words(
    "m mm cm km um μm nm ft feet usft metre metres meter meters coord coords coordinate coordinates "
    "koordinate wert value lon long longitude lat latitude"
)
_NOT_POSITIONS = _words(
    "n normal normals norm nor v vel velocity d delta diff sigma std sd stdev stddev dev rms err error res "
    "residual acc accuracy prec precision var cov"
)
# What may qualify the height of the point itself, unlike that of an antenna, a prism or the geoid.
_DATUMS = _words(
    "ortho orthometric orthometrische ellipsoid ellipsoidal ellipsoidische ellips ellip ell msl amsl asl "
    "ground terrain grid local reduced point pt navd ngvd ahd odn aod nhn nn dhhn nap ngf egm wgs gps gnss"
)
_SIDE_WORDS = (
    _words("source src from moving mov quelle von"),
    _words("target tgt dst dest destination to ref reference fixed ziel nach"),
)

_ITEM = r"points?|pt|pnt|pkt|punkt|punto|ponto|punt"
_NUMBER = r"id|no|nr|n[°º]|num|number|nummer|num[eé]ro|name|nom|nombre|#"
_INDEX = re.compile(rf"|unnamed\W*0|p|(?:{_ITEM}|row|vertex)?[\W_]*(?:{_NUMBER}|index|idx)?\.?", re.I)
_LABEL = re.compile(
    rf"pn?|pid|pnr|(?:{_ITEM}|target|marker|tree|stem|bead|gcp|station|stn)?[\W_]*"
    rf"(?:{_NUMBER}|label|tag|bezeichnung|matricule)?\.?",
    re.I,
)
SPACED_INDEX = re.compile(rf"\b({_ITEM}|row|vertex) ({_NUMBER})(?!\w)", re.I)
_SPACED_HEIGHT = re.compile(
    r"\b(antenna|ant\.?|instrument|inst\.?|rod|pole|prism|reflector|geoid|tree|stem|ortho\w*|ellip\w*) "
    r"(height|hgt|ht)\b",
    re.I,
)
_OTHER_QUANTITY = re.compile(
    r"(?:gps.?)?time.*|intensity|reflect\w+|range|dist\w*|azimuth|angle|bearing|theta|phi|red|green|blue"
    r"|class\w*|code|ring|row|col|column|[nd][xyz]|normal.*|score|weight|confidence|residual|error|enabled?"
    r"|sats|satellites|[phvg]dop",
    re.I,
)
_UNIT = re.compile(r"\s?[(\[][^()\[\]]{0,20}[)\]]")
_COMPASS = "|".join(sorted(_EAST | _NORTH | {"e", "n"}))
_COMPASS_NOTE = re.compile(
    rf"\b[xy]\s?[(\[](?:[^()\[\]]{{0,20}}\W)?({_COMPASS})\b[^()\[\]]{{0,20}}[)\]]", re.I
)
_ORDER = re.compile(r"(?=.*(?:NE|EN|XY|YX))(?!.*(.).*\1)(?:[PNEZHDC]{2,6}|[PXYZHDC]{2,6})")


class Coordinate(NamedTuple):
    column: int
    axis: int
    word: str
    stem: frozenset[str]  # the rest of its name: {"pos"} for pos_x

    @property
    def is_sure_height(self) -> bool:
        return self.word in _SURE_HEIGHTS


class Plane(NamedTuple):
    """An x and a y, or an east and a north, that belong together."""

    x: int
    y: int
    stem: frozenset[str]
    is_lettered: bool


def words_of(name: str) -> list[str]:
    if paraview := re.fullmatch(r"Points?(?:_m_XYZ)?[:_]([012])", name):
        return ["xyz"[int(paraview[1])]]
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^[XYZxyz])(?=(?i:coord|pos))", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", parted.casefold())


def coordinates(names: Sequence[str]) -> list[Coordinate]:
    found, worded = [], [[] if is_label_name(name) else words_of(name) for name in names]
    xs, ys = ({word for words in worded if axis in words for word in words} for axis in "xy")
    # The n of X/N is north beside a Y/E. The est of X_est is no east, since Y_est has it too.
    is_compass = ("n" in xs and "e" in ys - xs) or ("e" in xs - ys and "n" in ys)
    for column, words in enumerate(worded):
        if not {"x", "y", "z"}.isdisjoint(words):
            words = [f"{word}_" if word in xs & ys & (_EAST | _NORTH) else word for word in words]
            if is_compass and "z" not in words:
                words = [{"n": "north", "e": "east"}.get(word, word) for word in words]
        for known in _AXIS_WORDS:
            if word := next((word for word in words if word in known), None):
                repeats = _HEIGHTS if known[word] == 2 else {"x", "y"}
                stem = frozenset(words) - {word} - repeats - _FILLERS
                if _NOT_POSITIONS.isdisjoint(stem):
                    found.append(Coordinate(column, known[word], word, stem))
                break
    return found


def planes(names: Sequence[str]) -> list[Plane]:
    """In the order of the file. A name that repeats gives a plane each time."""
    groups: dict[tuple[frozenset[str], bool], list[Coordinate]] = defaultdict(list)
    for each in coordinates(names):
        groups[each.stem, each.word in ("x", "y")].append(each)
    found = []
    for (stem, is_lettered), group in groups.items():
        xs, ys = ([each for each in group if each.axis == axis] for axis in (0, 1))
        if len(xs) != len(ys):  # beside Easting and Northing, an N is a number
            xs, ys = ([each for each in axis if len(each.word) > 1] or axis for axis in (xs, ys))
        if xs and ys:
            for place in range(max(len(xs), len(ys))):
                x, y = (axis[min(place, len(axis) - 1)].column for axis in (xs, ys))
                found.append(Plane(x, y, stem, is_lettered))
    return sorted(found, key=lambda plane: min(plane.x, plane.y))


def heights(names: Sequence[str], plane: Plane) -> list[Coordinate]:
    """The columns with the best claim to be the plane's z."""
    foreign = {other.stem for other in planes(names)} - {plane.stem, frozenset()}
    found = [
        each
        for each in coordinates(names)
        if each.axis == 2 and each.stem not in foreign
        if all(word in _DATUMS or word.isdigit() for word in each.stem - plane.stem)
    ]
    sure = [each for each in found if each.stem == plane.stem and each.is_sure_height]
    return [each for each in sure if plane.is_lettered and each.word == "z"] or sure or found


def axis_places(names: Sequence[str]) -> list[int]:
    """Where the likeliest x, y and perhaps z are. Empty if the names have none."""
    if not (found := planes(names)):
        return []
    plane = min(found, key=lambda plane: (bool(plane.stem), not plane.is_lettered))
    return [plane.x, plane.y, *(each.column for each in heights(names, plane)[:1])]


def order_names(text: str) -> list[str] | None:
    """The columns of an order such as PNEZD: point, northing, easting, elevation, description."""
    spelt = {"P": "Point", "D": "Description", "C": "Code"}
    return [spelt.get(letter, letter) for letter in text.upper()] if _ORDER.fullmatch(text.upper()) else None


def are_degrees(names: Sequence[str]) -> bool:
    words = {word for name in names for word in words_of(name)}
    return "latitude" in words or ("lat" in words and not words.isdisjoint(("lon", "long", "lng")))


def side_of(name: str) -> int | None:
    """0 for a name of the source's, 1 for one of the target's."""
    sides = [side for side, known in enumerate(_SIDE_WORDS) if not known.isdisjoint(words_of(name))]
    return sides[0] if len(sides) == 1 else None


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(name))


def is_label_name(name: str) -> bool:
    return bool(name and _LABEL.fullmatch(name))


def is_other_quantity(name: str) -> bool:
    return bool(_OTHER_QUANTITY.fullmatch(name))


def mentions_axis(name: str) -> bool:
    """As Sigma N and Geoid Height do, which are no coordinates."""
    return any(word in known for word in words_of(name) for known in _AXIS_WORDS)


def with_heights_joined(header: str) -> str:
    """Between spaces, Antenna Height is one name."""
    return _SPACED_HEIGHT.sub(r"\1_\2", header)


def without_unit(name: str) -> str:
    """Brackets that say which way an axis points replace its letter: X (north) is north."""
    return _UNIT.sub("", _COMPASS_NOTE.sub(r"\1", name))
