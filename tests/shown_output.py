"""Whether the output that the manual shows is what an example prints.

Every line that is shown must have been printed. The manual may leave lines out, such as notes.

- A *repeatable* example uses no clock, and has a seed if it draws. Its lines must be the same text,
  apart from durations and the widths of columns.
- Any other must have the same words and columns. Its estimates and intervals must agree to within
  `MOST_ERRORS` combined standard errors. What the clock decides is compared by its form alone.
"""

import math
import re

MOST_ERRORS = 5  # a t statistic on 28 observations passes this 3 times in 100,000

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?"
DURATION = rf"{NUMBER} (?:s|min|h|days|years)\b"
ESTIMATE = re.compile(rf"({NUMBER}) ± ({NUMBER})|(?:({NUMBER}) \| )?({NUMBER}) to ({NUMBER})")
WITH_INTERVAL = re.compile(
    rf"({NUMBER})(?: ± {NUMBER})?(?: \|| \(standard error\); \S+ interval) ({NUMBER}) to ({NUMBER})"
)
RULE = re.compile(r"-+(  -+)+")

# The clock decides how many runs are made, and so every figure in these columns.
TIMED_COLUMNS = {"rank", "rate", "var. ratio", "efficiency (95%)", "n", "runs", "gain", "NaN"}
TIMED_COLUMNS |= {"warm-up"}
# It also decides which of these phrases appear. A reworded one is left in, and then differs.
TIMED_PHRASES = {
    r" with control variates \(variance \S+( to \S+)? times smaller( for .* KPIs)?\)": "",
    r"^Method: (plain sampling|[\w+-]+)( and (plain sampling|[\w+-]+))*\.$": "Method: <name>.",
    rf"^A plain loop would need (<time>: <time> saved|{NUMBER} evaluations)\.$": "",
    rf" at n = 2\^\d+, and gains as n grows \(rate {NUMBER}\)": "",
    rf"{NUMBER} (evaluations|times as efficient)": r"<number> \1",
    rf"(run length of |ends at \w+=){NUMBER}": r"\1<number>",
    r"^Stopped: .* half-width is \S+, within": "Stopped: <half-width>, within",
    rf" An outcome rarer than 1 in {NUMBER} may not have occurred yet\.": "",
    r"; seed \d+,": "; seed <number>,",
}


def unprinted(shown, printed, is_repeatable=False):
    """The shown lines that match no printed line."""
    found = lines_of(printed, is_repeatable)
    agree = str.__eq__ if is_repeatable else agree_within_errors
    lines = lines_of(shown, is_repeatable)
    return [a for a in lines if not (is_centred(a) and any(agree(a, b) for b in found))]


def is_centred(line):
    """Whether each estimate is in the middle half of its interval.

    Otherwise a wrong end would pass, for it widens the error that it is judged by.
    """
    places = [
        (number(value) - number(low)) / (number(high) - number(low))
        for value, low, high in WITH_INTERVAL.findall(line)
    ]
    return all(0.25 < place < 0.75 for place in places)


def number(text):
    return float(text.replace(",", "")) if text else None


def unwrapped(text):
    """Each sentence on one line, since its figures decide where it is broken."""
    return re.sub(r"^(?:(?!  ).)+(?:\n  \S(?:(?!  ).)*$)+", joined, text, flags=re.MULTILINE)


def joined(sentence):
    return sentence[0].replace("\n  ", " ")


def lines_of(text, is_repeatable):
    """Without what may differ between runs, and with a bar between the cells of a table."""
    lines = re.sub(DURATION, "<time>", unwrapped(text)).splitlines()
    for rule in [k for k, line in enumerate(lines) if RULE.fullmatch(line)]:
        spans = [slice(*dashes.span()) for dashes in re.finditer("-+", lines[rule])]
        spans[-1] = slice(spans[-1].start, None)
        headers = re.split(" {2,}", lines[rule - 1].strip())
        lines[rule - 1 : rule + 1] = " | ".join(headers), ""
        hidden = set() if is_repeatable else TIMED_COLUMNS
        kept = [span for span, name in zip(spans, headers, strict=False) if name not in hidden]
        for k in range(rule + 1, len(lines)):
            if "  " not in lines[k].strip():
                break
            lines[k] = " | ".join(lines[k][span].strip() for span in kept)
    for phrase, form in () if is_repeatable else TIMED_PHRASES.items():
        lines = [re.sub(phrase, form, line) for line in lines]
    return [line for line in lines if line]


def agree_within_errors(first, second):
    if ESTIMATE.sub("<estimate>", first) != ESTIMATE.sub("<estimate>", second):
        return False
    return all(
        abs(a - b) <= MOST_ERRORS * math.hypot(error_of_a, error_of_b)
        for (a, error_of_a), (b, error_of_b) in zip(
            estimates(first), estimates(second), strict=False
        )
    )


def estimates(line):
    """Each figure with its standard error, which for an interval is a quarter of its width."""
    for groups in ESTIMATE.findall(line):
        value, error, centre, low, high = map(number, groups)
        if value is not None:
            yield value, error
        else:
            yield from ((x, (high - low) / 4) for x in (low, high, centre) if x is not None)
