"""Reading the report's sentences as a sceptic would: each figure is recomputed from what the words say.

A claim is a pattern with SQL. Named groups say what the sentence speaks of, and hold until other words do; each
# is a figure, one for each column of the SQL. A figure that no claim covers is a fault, so a new sentence needs
a new claim. Nothing here comes from the code that writes the page.
"""

import re

from pyproj import Transformer

FIGURE = r"(under 0\.001|[−+]?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]\d+)?)"
FIRES = r"(?P<ignitions>[Oo]ne fire|\d+ fires at once)"
WIND = r"[Aa]n? (?P<side>[a-z-]+) wind of (?P<mph>[\d.]+) mph"
SIDES = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]
AREA = r"# ha \(# acres\)"

THE_WIND = "(SELECT wind FROM winds WHERE wind_speed_mph = $mph AND round(wind_from_deg / 45) % 8 = $side)"
WEATHER = f"duration_h = $hours AND wind IN {THE_WIND}"
CASE = f"{WEATHER} AND ignitions = $ignitions"
UNTREATED = f"{CASE} AND treatment = 'untreated'"
RESULT = f"FROM results WHERE {UNTREATED}"
ALTERNATIVE = f"FROM treatment_comparison WHERE {CASE} AND treatment = $treatment"
PLAN = f"FROM treatment_plans WHERE {CASE} ORDER BY budget DESC LIMIT 1"
LARGEST = "budget = (SELECT max(budget) FROM treatment_plans)"
TESTS = f"FROM plan_stress_tests WHERE {LARGEST}"
# The plan where it counts, which is on the finest cells; or else the alternative.
FINEST = f"{TESTS} AND test IN ('planned', 'other grid') AND {WEATHER} AND cell_size_m = (SELECT min(cell_size_m) {TESTS})"
LOSSES = "worst_before, worst_after, random_before, random_after"
WORK = (
    f"FROM (SELECT 0 AS rank, {LOSSES} {FINEST} AND layout = 'plan' AND treated_ha > 0 UNION ALL SELECT 1, {LOSSES} "
    f"FROM treatment_comparison WHERE {CASE} ORDER BY rank, worst_after LIMIT 1) WHERE true"
)
FIRST_UNITS = (
    f"FROM plan_units WHERE {LARGEST} AND work_order <= (SELECT min(work_order) FROM plan_units WHERE {LARGEST} "
    f"AND reduction_so_far_pct >= (SELECT reduction_pct / 2 {TESTS} AND test = 'planned' AND layout = 'plan'))"
)
TOTAL = "(SELECT total_value FROM value_totals)"
HA = "(SELECT cell_size_m ^ 2 / 1e4 FROM landscapes)"


def area(hectares):
    return f"{hectares}, {hectares} / 0.40468564"


def amounts(words, source, *values):
    """Each @ is a loss, in any of the three ways that the page gives one."""
    forms = {
        AREA: lambda value: area(f"{value} * {HA}"),
        "# homes?": lambda value: value,
        "#% of the value at risk": lambda value: f"100 * {value} / {TOTAL}",
    }
    return [
        (
            words.replace("@ to", f"{form if form is AREA else '#%?(?: home)?'} to").replace("@", form),
            f"SELECT {', '.join(map(sql, values))} {source}",
        )
        for form, sql in forms.items()
    ]


def changes(words, source, kind="worst", what="the worst case"):
    source = f"FROM (SELECT {kind}_before AS was, {kind}_after AS now {source})"
    return [
        (f"{words} cuts {what} by #%", f"SELECT 100 - 100 * now / was {source}"),
        (f"{words} raises {what} by #%", f"SELECT 100 * now / was - 100 {source}"),
        (f"{words} raises {what} from # to #", f"SELECT was, now {source}"),
        (f"{words} leaves {what} as it is", f"SELECT 1 {source} WHERE abs(now - was) <= 1e-8 * was"),
    ]


def goes(words, source, before, after):
    return [
        *amounts(f"{words} falls from @ to @", f"{source} AND {after} < {before}", before, after),
        *amounts(f"{words} rises from @ to @", f"{source} AND {after} > {before}", before, after),
        *amounts(f"{words} stays at @", f"{source} AND abs({after} - {before}) <= 1e-8 * {before}", after),
    ]


def mapped(title, loss, loss_source, cells):
    burned = f"SELECT {area(f'count(*) * {HA}')} {cells}"
    return [
        *amounts(rf"{title}\. (?:Reaches|Destroys|Causes a loss equal to) @", loss_source, loss),
        (rf"{title}\. (?:[RDC][^B]+)?Burns {AREA}", burned),
    ]


BEST = f"(SELECT arg_min(treatment, worst_after) FROM treatment_comparison WHERE {CASE})"
NAMED = f"WHERE {WEATHER} AND treatment = 'untreated' AND fire = $fire"
CLASS = f"FROM class_results WHERE {UNTREATED}"
CLAIMS = [
    (rf"[Ii]n (?P<hours>[\d.]+) hours? under {WIND}", None),
    (rf"{WIND}, unchanged for # hours?", f"SELECT duration_h {RESULT}"),
    (FIRES, None),
    (r"“(?P<treatment>work)”|(?P<fire>camp)", None),
    # The answer
    *amounts("can (?:burn|reach|destroy|cause a loss equal to) @", RESULT, "worst_value"),
    (f"(?:Treating|The plan treats|It treats) {AREA}", f"SELECT {area('treated_ha')} {PLAN}"),
    *changes(r"acres\)", WORK),
    *changes("“work”", ALTERNATIVE),
    (
        "at #° N, #° W",
        f"SELECT lat, -lon FROM ignition_sites JOIN (VALUES $$) AS degrees(x, y, lat, lon) USING (x, y) WHERE {UNTREATED}",
    ),
    (
        f"fire burns {AREA}(?:,| and)",
        f"SELECT {area(f'count(*) * {HA}')} FROM arrival_times WHERE {UNTREATED}",
    ),
    ("which is #% of the landscape", f"SELECT worst_pct {RESULT}"),
    (
        r"reaches # of the # homes \(#%\)",
        f"SELECT worst_reached_value, {TOTAL}, 100 * worst_reached_value / {TOTAL} {RESULT}",
    ),
    *amounts("flame lengths, it (?:destroys|causes a loss equal to) @", RESULT, "worst_value"),
    ("destroys a value of #, out of #", f"SELECT worst_value, {TOTAL} {RESULT}"),
    ("reaches a value of #", f"SELECT worst_reached_value {RESULT}"),
    (
        r"#% of homes \(# of #",
        f"SELECT worst_reached_pct, worst_reached_pct * class_amount / 100, class_amount {CLASS}",
    ),
    (r"; #% lost\)", f"SELECT worst_pct {CLASS}"),
    ("within # m of the fire", "SELECT max(within_m) FROM value_rules"),
    *amounts(r"@ on average \(exact mean", RESULT, "random_exact_value"),
    *amounts(
        r"@ on average \(sampled mean",
        f"{RESULT} AND random_exact_value IS NULL",
        f"random_mc_pct * {TOTAL} / 100",
    ),
    (
        "give or take #% of that",
        f"SELECT 50 * (random_mc_high_pct - random_mc_low_pct) / random_mc_pct {RESULT}",
    ),
    *amounts("“camp” [a-z ]+ @", f"FROM named_fires {NAMED}", "loss_value"),
    ("dead fuel at #% moisture", "SELECT (settings ->> '$.moisture.dead_1h')::DOUBLE FROM studies"),
    ("the study's # winds", "SELECT count(*) FROM winds"),
    (
        "It is the most damaging",
        f"SELECT 1 {RESULT} AND worst_value >= ALL (SELECT worst_value FROM results "
        "WHERE duration_h = $hours AND ignitions = $ignitions AND treatment = 'untreated')",
    ),
    (f"”, treats {AREA}", f"SELECT {area('treated_ha')} {ALTERNATIVE}"),
    (f"Only {AREA} of that have fuel", f"SELECT {area('treated_fuel_ha')} {ALTERNATIVE}"),
    (r"\) in # units?", f"SELECT count(*) FROM plan_units WHERE {LARGEST}"),
    ("at a cost of #", f"SELECT sum(cost) FROM plan_units WHERE {LARGEST}"),
    (
        f"unit(?:s 1 to)? #, whose {AREA} give half",
        f"SELECT count(*), {area('sum(treated_ha)')} {FIRST_UNITS}",
    ),
    *amounts(
        "a worst case of (?:about )?@", f"{FIRST_UNITS} ORDER BY work_order DESC LIMIT 1", "worst_so_far"
    ),
    ("Begin with units # to", "SELECT 1"),
    ("largest of # budgets", "SELECT count(*) FROM treatment_plans"),
    *goes("[Tt]he worst case", WORK, "worst_before", "worst_after"),
    *changes("The work", WORK, "random", r"the loss from random starts \([a-z]+ mean\)"),
    *goes("source's cells, the loss", ALTERNATIVE, "source_worst_before", "source_worst_after"),
    # How far to trust it
    ("Cells are # m wide", "SELECT cell_size_m FROM landscapes"),
    ("the source's # m cells", "SELECT source_cell_size_m FROM landscapes"),
    *amounts("the same fire [a-z ]+ @", RESULT, "source_worst_value"),
    *changes("On the coarse cells the plan", PLAN),
    (
        "in (?:only )?# directions|to its # neighbours",
        "SELECT (settings ->> '$.spread.directions')::INT FROM studies",
    ),
    (
        "crowns on #% of the burnable ground, where",
        "SELECT 100 * avg((fire_type > 1)::INT) FROM fire_behavior "
        f"WHERE ros_m_min > 0 AND treatment = 'untreated' AND wind IN {THE_WIND}",
    ),
    *changes("With embers, the plan", f"{TESTS} AND embers AND layout = 'plan' AND {WEATHER}"),
    *changes(
        "suits it least, the plan",
        f"{TESTS} AND test = 'weather' AND worst_before > 0 ORDER BY reduction_pct LIMIT 1",
    ),
    *changes("buffer round the values", f"{FINEST} AND layout = 'buffer'"),
    *changes("regular strips", f"{FINEST} AND layout = 'strips'"),
    # Maps and their captions
    *mapped("(?:The|Before:) worst case", "worst_value", RESULT, f"FROM arrival_times WHERE {UNTREATED}"),
    *mapped("camp", "loss_value", f"FROM named_fires {NAMED}", f"FROM named_fire_cells {NAMED}"),
    *mapped(
        "With (?P<treatment>work): worst case",
        "worst_after",
        ALTERNATIVE,
        f"FROM arrival_times WHERE {CASE} AND treatment = 'work'",
    ),
    *mapped(
        "After: new worst case",
        "loss",
        f"FROM (SELECT coalesce((SELECT worst_after {PLAN}), "
        f"(SELECT min(worst_after) FROM treatment_comparison WHERE {CASE})) AS loss)",
        f"FROM (SELECT cell FROM plan_fires WHERE {LARGEST} UNION ALL SELECT cell FROM arrival_times "
        f"WHERE {CASE} AND treatment = {BEST} AND NOT EXISTS (FROM plan_fires))",
    ),
    # No table holds these fires. test_maps.py checks them against SciPy, and against stored fires.
    (r"(?:After: the same starts?|A typical random case)\. .*", None),
    ("for a budget of #", f"SELECT budget {PLAN}"),
    (
        "A sample of # starts",
        f"SELECT count(*) FROM ignition_losses WHERE {WEATHER} AND treatment = 'untreated'",
    ),
    ("Chances up to #%", f"SELECT 100 * max(probability) FROM burn_probability WHERE {UNTREATED}"),
    (
        "at most # percentage points",
        f"SELECT 100 * max(standard_error) FROM burn_probability WHERE {UNTREATED}",
    ),
    # The paper's section and the assumptions
    ("do # times the damage", "SELECT avg(ratio) FROM results WHERE treatment = 'untreated'"),
    (
        "over the # untreated cases[a-z ]*, which range from # to # times",
        "SELECT count(ratio), min(ratio), max(ratio) FROM results WHERE treatment = 'untreated'",
    ),
    (
        "#% of # draws lose less",
        f"SELECT 100 * avg((loss_value < (SELECT worst_value {RESULT}) * (1 - 1e-9))::INT), count(*) "
        f"FROM monte_carlo_draws WHERE {UNTREATED}",
    ),
    ("# mph from #°", f"SELECT wind_speed_mph, wind_from_deg {RESULT}"),
    (r"[,.] # h\b", f"SELECT duration_h {RESULT}"),
    ("from # draws a case, with seed #", f"SELECT count(*), 1 FROM monte_carlo_draws WHERE {UNTREATED}"),
    # Names and constants
    (r"Figures? \d( to \d)?|\b[A-Z]{2}\d\b|about [48] ft|graph of 8|\{directions: 32\}|up from 0", None),
]


def subject(key, words):
    if key == "ignitions":
        return 1 if words.lower() == "one fire" else int(words.split()[0])
    return SIDES.index(words) if key == "side" else words


def agrees(shown, value):
    """To the last digit shown, and to two significant digits at least."""
    if value is None:
        return False
    if shown.startswith("under"):
        return 0 < value < 0.001
    number, value = float(shown.replace(",", "").replace("−", "-")), float(value)
    half_digit = 0.5 * 10.0 ** -len(shown.partition(".")[2])
    return abs(number - value) <= min(half_digit, 0.05 * abs(value)) + 1e-6 * abs(value)


class Reader:
    """Finds what is wrong or unchecked in sentences, which it reads in order."""

    def __init__(self, database):

        ((crs,),) = database.sql("SELECT crs_wkt FROM landscapes").fetchall()
        to_degrees = Transformer.from_crs(crs, 4326).transform
        sites = database.sql("SELECT DISTINCT x, y FROM ignition_sites").fetchall()
        self.degrees = ", ".join(str((x, y, *to_degrees(x, y))) for x, y in sites)
        self.database, self.answers = database, {}
        notes = (note.replace("`", "") for (note,) in database.sql("SELECT note FROM notes").fetchall())
        self.quotes = [quote for note in notes for quote in re.split(r"(?<=\.) ", note)]

    def ask(self, sql, about):
        parameters = {key: about.get(key) for key in re.findall(r"\$(\w+)", sql)}
        if (key := (sql, *parameters.values())) not in self.answers:
            self.answers[key] = self.database.execute(sql.replace("$$", self.degrees), parameters).fetchall()
        return self.answers[key]

    def faults(self, sentences):
        about, found = {}, []
        for sentence in sentences:
            for quote in self.quotes:
                sentence = sentence.replace(quote, "")
            unread = list(sentence)
            matches = [(match, sql) for pattern, sql in PATTERNS for match in pattern.finditer(sentence)]
            for match, sql in sorted(matches, key=lambda pair: pair[0].end()):
                about |= {key: subject(key, words) for key, words in match.groupdict().items() if words}
                named = match.re.groupindex.values()
                figures = [
                    index for index in range(1, match.re.groups + 1) if index not in named and match[index]
                ]
                for index in (*figures, *named) if sql else (0,):
                    unread[slice(*match.span(index))] = " " * len(match[index])
                rows = self.ask(sql, about) if sql else None
                if sql and (
                    len(rows) != 1 or not all(map(agrees, (match[index] for index in figures), rows[0]))
                ):
                    found.append(f"{match[0]!r} should be {rows} in: {sentence}")
            if left := re.findall(r"\d[\d.,]*", "".join(unread)):
                found.append(f"no claim covers {left} in: {sentence}")
        return found


PATTERNS = [(re.compile(words.replace("#", FIGURE)), sql) for words, sql in CLAIMS]
