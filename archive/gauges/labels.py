"""What a column's heading, or a line above the table, says: of rain, its unit, a gauge or a zone."""

import re
from collections.abc import Iterable
from datetime import tzinfo

from .dialect import TIPS
from .stamps import zone_named
from .table import words

_RAIN = (
    r"rain\w*|precip\w*|prcp|pcp|ppt|prec|\w*niederschlag\w*|regen\w*|pluie|pluv\w*|lluvia|chuva|pioggia|neerslag"
    r"|nederbord|nedbor|opad\w*|srazky|tbrg|rr\d*|rws?|rws 10|r1|p01[im]|осадки|降水量?|降雨量?|雨量"
)
_COUNTS = r"tips?|counts?|events?|pulses?|clicks?|impulse?"
_RUNNING = r"cum|[ck]umul(?:ative|ated|iert)\w*|running|counter|since|to date|ytd"
_SUMMED = r"tot|totals?|sum|summe|accum\w*|acum\w*|acc|cumul|daily"
_FILLER = (
    r"depth|amount|value|wert|rate|intensity|interval|increment\w*|hourly|of|per|units?|smp|ch \d|h|hr|hour"
)
_UNIT_WORDS = r"mm|mmh|mmhr|cm|in|inch(?:es)?|millimet\w+"
_SPAN = r"(\d{1,4})? ?(s|sec|min|minutes?|h|hrs?|hours?|d|days?)\b"
_GAUGE = (
    r"gauge|gage|stations?|site|sensor|logger|device|location|estacion|estacao|stazione|messstelle|poste?"
)
_PARTS = {
    "year": "year|yr|yyyy|jahr|annee|ano",
    "month": "month|mon?|monat|mois|mes",
    "day": "day|dd|dy|tag|jour|dia",
    "yday": "doy|yday|j ?day|julian ?day|day of year",
    "hour": "hour|hr|hh|stunde|heure|hora|ora|uur",
    "minute": "minute|min|mi|mn",
    "second": "second|sec|ss",
    "clock": "time|hh ?mm|hr ?mn|hour minute|zeit|uhrzeit|tijd",
}
_AXES = {
    "latitude": r"lat|latitud\w*|\w*breite\w*",
    "longitude": r"lon|long|lng|longitud\w*|\w*lae?nge\w*",
    "x": "x|east|easting|rechtswert|ostwert",
    "y": "y|north|northing|hochwert|nordwert",
}
_OF_AXES = (
    r"in|deg\w*|grad|dd|dms|dec\w*|va|[nsewm]|north|south|east|west|ft|coord\w*|(wgs|nad|utm|etrs)? ?\d*n?"
)


def _has(pattern: str, label: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", words(label)) is not None


def of_time(label: str) -> bool:
    return _has(
        r"date\w*|time\w*|\w*datum|\w*zeit\w*|fecha|data|valid|epoch|unix\w*|ts|day|start|end|utc", label
    )


def part_of_time(label: str) -> str | None:
    plain = re.sub(r" (utc|gmt|local|lst)\b.*", "", words(re.sub(r"[(\[].*", "", label)))
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, plain)), None)


def end_of_interval(label: str) -> str | None:
    if _has(r"start\w*|begin\w*|from|von|debut|inicio", label):
        return "start"
    return "end" if _has("end|ende|ending|to|until|bis|fin", label) else None


def date_order_in(label: str) -> str | None:
    """From a pattern such as DD/MM/YYYY."""
    found = re.search(r"\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*\b", label[:300].lower())
    order = "".join(found.groups()) if found else None
    return order if order in ("dmy", "mdy", "ymd") else None


def of_rain(label: str) -> bool:
    return _has(f"{_RAIN}|{_COUNTS}", label)


def of_other(label: str) -> bool:
    """A column of numbers that is no rain, even if its heading speaks of rain."""
    remarks = r"flags?|qual\w*|qc|qn\w*|status|code|cd|duration|dau|ind|type|min|max"
    weather = (
        r"\w*temp\w*|air t[cf]?|batt\w*|volt\w*|wind\w*|humid\w*|rh|press\w*|baro\w*|snow\w*|solar|dew\w*"
        r"|record|rec|rn|line|row|index|no|nr|id|elev\w*|alt|altitude|height|stage|level|unnamed"
    )
    bare = re.sub(r"\(.*?\)", "", label)
    if of_rain(bare):
        return _has(remarks, bare) or _has("temp|batt", bare)
    return bare.strip() == "#" or _has(f"{remarks}|{weather}", bare) or of_position(label) is not None


def of_gauge(label: str) -> bool:
    pattern = rf"(rain ?)?({_GAUGE})( ?(name|id|no|nr|number|code))?|name|id|code|stn|stid|nom|nombre"
    return re.fullmatch(pattern, words(label)) is not None


def of_position(label: str) -> str | None:
    """Not for a gauge that is called Long Creek, or North (mm)."""
    if unit_in(label):
        return None
    plain = words(re.sub(r"[(\[].*", "", label))
    for axis, pattern in _AXES.items():
        if re.fullmatch(rf"(({_GAUGE}|geo\w*|utm|point|dec|gps) )*({pattern})( ({_OF_AXES}))*", plain):
            return axis
    return None


def summing(label: str) -> str | None:
    """ "running" or "depths" where it is plain, and "perhaps" for a word that is used for both."""
    if _has(_RUNNING, label) or (_has("events?", label) and "S/N" in label):
        return "running"
    # Campbell's Tot is the sum within each interval.
    if _has(r"tot|interval|increment\w*", label):
        return "depths"
    return "perhaps" if _has(f"{_SUMMED}|events?", label) else None


def unit_in(label: str) -> str | None:
    # Not the mm of a date's pattern.
    text = re.sub(r"(?i)(yy|dd|hh)[-/.:]?mm|mm[-/.:](dd|yy|ss)", "", label[:300]).lower()
    plain = (
        words(re.sub(r"(?<=[a-z])(?=MM\b|In\b)", " ", label[:300]))
        if text == label[:300].lower()
        else words(text)
    )
    hourly = "/h" if re.search(r"\b(mm|in|inch|inches) ?(per )?(h|hr|hour)\b", plain) else ""
    if re.search(r"\b(mm(h|hr)?|millimet\w+|мм)\b|\dmm\b", plain):
        tenths = r"(0[.,]1|1/10|tenths?( of)?( a)?) ?(mm|millim)|mm ?/ ?10(?! ?[-\w])"
        if re.search(tenths, text) and not _has(_COUNTS, label):
            return "0.1 mm"
        return TIPS if _has(_COUNTS, label) and re.search(r"\d ?mm", text) else "mm" + hourly
    if re.search(r"\binch(es)?\b|\bin( (h|hr|hour))?( (tot|smp|total|cum))*$", plain) or re.search(
        r"[(\[,] ?(in\.?|\") ?([)\],(]|$)|\d ?in\b", text
    ):
        if _has(_COUNTS, label) and re.search(r"\d ?in", text):
            return TIPS
        return "0.01 in" if re.search(r"0[.,]01|1/100|hundredths", text) else "in" + hourly
    return "cm" if _has("cm", label) else TIPS if _has(_COUNTS, label) else None


def per_s(label: str) -> float | None:
    """The time under the stroke of a unit such as mm/min or in/day."""
    found = re.search(rf"(?:mm|cm|in|inch|inches) ?(?:/|per ) ?{_SPAN}", label[:300].lower())
    return _seconds(found) if found else None


def span_s(label: str) -> float | None:
    """The time that a heading such as "Hourly rain" or "Rain_24h" says that each value covers."""
    plain = words(label).replace("hourly", "1 h").replace("daily", "1 d")
    found = re.search(rf"\b(?=\d){_SPAN}", plain)
    return _seconds(found) if found else None


def _seconds(span: re.Match[str]) -> float | None:
    return int(span[1] or 1) * {"s": 1, "m": 60, "h": 3_600, "d": 86_400}[span[2][0]] or None


def of_rate(label: str) -> bool:
    return _has(r"(rain)?rate|intensit\w+", label)


def unit_above(lines: Iterable[str]) -> str | None:
    """Only from a line that speaks of rain or units, and gives no amount."""
    said = [line for line in lines if _has(f"{_RAIN}|units?|einheit", line)]
    units = {unit_in(line) for line in said if not re.search(r"(?i)\d ?(mm|cm|in)", line)} - {None, TIPS}
    return units.pop() if len(units) == 1 else None


def gauge_in(label: str) -> str:
    """What is left of a heading without its words for rain and units."""
    if "S/N" in label:
        # HOBO's serial numbers, and perhaps the sensor's own label.
        named = re.search(r"LBL: ([^,)]+)", label)
        return named[1] if named else ""
    common = "|".join((_RAIN, _COUNTS, _RUNNING, _SUMMED, _FILLER, _UNIT_WORDS))
    bare = re.sub(r"[(\[](?!\d+[)\]]).*?[)\]]", " ", label[:300])
    parts = re.split(r"([\s_,:/-]+)", bare)
    kept = [
        part + after
        for part, after in zip(parts[::2], [*parts[1::2], ""], strict=True)
        if not re.fullmatch(rf"(({common}) ?)+", words(part)[:24])
        or len(part) == 1
        or re.fullmatch(r"(?i)rain\d+", part)
    ]
    return "".join(kept).strip(" _,:/-")


def gauge_above(lines: Iterable[str]) -> list[str]:
    pattern = re.compile(rf"(?i)#? ?(?:plot title|(?:{_GAUGE})(?: ?(?:name|id))?) ?[:=\t][\s:]*([^\t]+)")
    return [found[1].strip(' "') for line in lines if (found := pattern.match(line))]


def zone_in(label: str) -> tzinfo | None:
    text = label[:300].replace("−", "-").replace("_", " ") if "/" not in label else label[:300]
    patterns = (r"(?i:utc|gmt) ?[+-]\d\d?(?::?\d\d)?", r"[A-Z]\w+/[A-Z][\w/]+", r"[+-]\d\d:?\d\d\b")
    for pattern in (*patterns, r"(?i:(?<![a-z])(?:utc|gmt)\b)(?! ?[+-])", r"\b[A-Z]{2,3}[TZ]\b"):
        for word in re.findall(pattern, text):
            if zone := zone_named(word):
                return zone
    return None


def zone_above(lines: Iterable[str]) -> tzinfo | None:
    """Not from the time of an export, which may be on another clock."""
    said = (line for line in lines if _has(r"\w*zone|tz|times|timestamps|time in|zeiten", line))
    return next(filter(None, (zone_in(line) for line in said if not re.search(r"\d{4}\D\d\d\D", line))), None)
