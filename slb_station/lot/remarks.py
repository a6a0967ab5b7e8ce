"""Remarks by which people mark a cell as unfit. A remark alone never keeps a cell out."""

import re

_UNFIT = re.compile(
    r"(?<!no )(?<!not )(?<!not a )(?<!nicht )(?<!kein )\b(?:"
    r"heaters?|hot|overheat\w*|bad|dead|faulty|fail(?:ed|s)?|reject(?:ed)?|discard(?:ed)?|scrap"
    r"|do ?n[o'’]?t use|not (?:ok|good)|leak(?:s|ed|ing|y)?|swollen|puffy|bulg\w+|dent(?:s|ed)?"
    r"|indent\w*|torn|cracked|scraped?|damaged?|punctured|rusty?|corro\w+|shorted"
    r"|self.?discharg(?:er|es|ing)"
    r"|defekt|kaputt|hei(?:ß|ss)|aufgebläht|ausgelaufen|beschädigt|delle"
    r")\b|(?<![无不未])(?:鼓包|漏液|发热|损坏|报废)|不良|不合格",
    re.IGNORECASE,
)


def sounds_unfit(notes: str) -> bool:
    """Whether a cell's notes speak of heat, damage or rejection."""
    return bool(_UNFIT.search(notes))
