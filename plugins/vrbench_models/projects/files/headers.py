"""What each column of a table is for, going by its header."""

import re
from collections.abc import Sequence

REQUIRED = ("activity", "predecessors", "duration")

# Headers in lower case, with nothing but a to z: accents drop out, in whichever code page.
_THING = "activity|activities|act|task|tasks|job|node|step|vorgangs?|aufgabe|tche|activit|actividad"
_LABEL = "id|identifier|name|code|no|nr|number|label|key"
_BEFORE = (
    "predecessors?|preds?|prec|precedents?|precedences?|preceding|precededby|prerequisites?|"
    "dependenc(y|ies)|deps|depends(on)?|after|requires|vorg(ae?)?nger|pre?de?cesseurs?|"
    "predecesor[ae]?s?"
)
_TIME = "time|days|weeks|months|hours|length"
_DURATION = "durations?|dur|dauer|dure?e|duracio?n"
_TYPICAL = f"({_THING}|mean|average|expected|estimated|est|planned|normal|original|orig)?"
_POINT = f"({_DURATION})?(%s)(case|value)?({_DURATION}|{_TIME})?(estimate)?((in)?({_TIME}))?"
_LINK = "link|relation(ship)?|rel|dependency|dep|predecessor|pred"

_PATTERNS = {  # for each role, the first pattern that some column matches decides
    "activity": [f"({_THING})({_LABEL})?|{_LABEL}|wbs|tarea|nom(delat?che)?|nombre(detarea)?"],
    "predecessors": [f"(immediate|direct)?({_BEFORE})({_THING}|ids?|list)?"],
    "successors": [f"(immediate|direct)?(successors?|succs?|nachfolger)({_THING}|ids?|list)?"],
    "duration": [
        _DURATION,
        f"{_TYPICAL}({_DURATION})((in)?({_TIME}|[dhw]|hrs|minutes))?",
        f"{_TYPICAL}({_TIME})((in)?({_TIME}))?|mean|estimate",
    ],
    "least": [_POINT % "optimistic|optimistische?|best"],
    "likeliest": [_POINT % "(most)?(likely|probable)|mode|realistic|wahrscheinlich(ste)?"],
    "greatest": [_POINT % "pessimistic|pessimistische?|worst"],
    "unit": [f"({_DURATION}|time)?(units?|uom)|(zeit)?einheit|unit[e]?|unidad"],
    "link": [f"({_LINK})(type|kind)|link|relation(ship)?|anordnungsbeziehung|type|kind|art|typ"],
    "lag": [f"({_LINK})?(lag|lead|leadlag|laglead|(leveling)?delay|offset|zeitabstand)({_TIME})?"],
    "constraint": ["(primary)?constraint(type)?|einschr(ae?)?nkungsart"],
    "calendar": [f"({_THING})?(calendar|kalender)(name)?"],
    "active": ["(is)?(active|enabled|included?)|aktiv|actif|activ[ao]"],
    "inactive": ["(is)?(inactive|disabled|excluded?|cancell?ed)|inaktiv"],
    "status": [f"({_THING})?(status|state)"],
    "summary": ["(is)?summary(task|row)?|sammelvorgang|re?capitulative|resumen"],
    "kind": [f"({_THING}|row)?(type|kind)"],
    "level": ["(outline|indent|wbs|hierarchy)level|outline|gliederungsebene|niveauhi.*|nivelde.*"],
    "bare level": ["level|indent|ebene"],
    "code": ["outline(number|no|code)?|wbs(code|no|number)?|gliederungsnummer|psp(code)?|edt"],
    "parent": [f"parent({_THING})?({_LABEL})?"],
}
# These could mean anything alone, so they count only as a full set of three.
_SHORT_POINTS = {
    "least": "a|o|to|opt|" + _POINT % "min(imum)?|low(est)?|shortest",
    "likeliest": "m|ml|tm|" + _PATTERNS["likeliest"][0],
    "greatest": "b|p|tp|pess?|" + _POINT % "max(imum)?|high(est)?|longest",
}

Columns = dict[str, list[int]]  # for each role, the columns that may play it


def roles(cells: Sequence[str]) -> Columns:
    words = [
        re.sub(r"\(.*?\)|\[.*?\]|[^a-z]", "", cell.lower().replace("#", "no")) for cell in cells
    ]

    def matching(pattern: str) -> list[int]:
        return [k for k, word in enumerate(words) if re.fullmatch(pattern, word)]

    columns = {role: next(filter(None, map(matching, p)), []) for role, p in _PATTERNS.items()}
    short = {role: columns[role] or matching(pattern) for role, pattern in _SHORT_POINTS.items()}
    if all(short.values()):
        columns |= short
    columns["duration"] = columns["duration"] or columns["likeliest"]
    for k, cell in enumerate(cells):  # a merged header cell spreads over several columns
        if not cell and k - 1 in columns["predecessors"]:
            columns["predecessors"].append(k)
    return columns
