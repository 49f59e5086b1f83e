"""The answer in plain words, with which the report and the console both open."""

from collections.abc import Iterator, Sequence

from mcwva import text
from mcwva.report import plans
from mcwva.report.blocks import Answer, Paragraph
from mcwva.report.featured import LandscapeResults, is_sampled, mean_name, wind_phrase
from mcwva.report.published import Row
from mcwva.report.trust import trust_points

_MAX_CLASSES, _MAX_OTHERS = 3, 4


def answer(results: LandscapeResults, others: Sequence[LandscapeResults] = ()) -> Answer:
    """For one landscape, with a line on the `others`."""
    points = [
        Paragraph(" ".join(_loss(results)), "What can be lost"),
        Paragraph(" ".join(_weather(results)), "Under which weather"),
        *_treatment(results),
    ]
    if others:
        points.append(Paragraph(_elsewhere(results, others), "Elsewhere"))
    return Answer(_headline(results), points, trust_points(results))


def _headline(results: LandscapeResults) -> str:
    case = results.featured
    place = f"on {results.name}, " if len(results.study.landscapes) > 1 else ""
    opening = text.sentence(f"{place}{results.conditions()}")
    if _is_harmless(case):
        words = f"{opening}, no fire reaches anything of value."
    else:
        words = f"{opening}, {text.fires(case['ignitions'])} can {results.verb} {_worst(results)}."
    if plan := results.featured_plan:
        return f"{words} Treating {text.area(plan['treated_ha'])} {_cut(plans.outcome(results, plan), plan)}."
    if results.alternatives:
        best = results.alternatives[0]
        if not best["worst_before"] and best["worst_after"]:
            return f"{words} With “{best['treatment']}”, the loss rises to {results.amount(best['worst_after'])}."
        return f"{words} The alternative “{best['treatment']}” {_cut(best)}."
    return words


def _is_harmless(case: Row) -> bool:
    """An exact mean of 0 says so, whatever the solver could prove."""
    return not case["bound_value"] or case["random_exact_value"] == 0


def _worst(results: LandscapeResults) -> str:
    return results.amount(results.featured["worst_value"], at_least=not results.is_proven)


def _worst_case(row: Row, plan: Row | None = None) -> str:
    expected = "expected " if plan and plans.is_weighted(plan) else ""
    return f"the {expected}worst case{'' if row['is_proven'] else ' found'}"


def _cut(row: Row, plan: Row | None = None) -> str:
    return text.change(_worst_case(row, plan), row["worst_before"], row["worst_after"])


def _loss(results: LandscapeResults) -> Iterator[str]:
    case = results.featured
    if _is_harmless(case):
        yield "Nothing, on the untreated landscape in this scenario."
        return
    sites = results.featured_rows("ignition_sites", "x, y")
    start = "start" if case["ignitions"] == 1 else "starts"
    found = "" if results.is_proven else " found"
    at = f", at {results.position(**sites[0])}" if len(sites) == case["ignitions"] == 1 else ""
    burns = f"From the worst {start}{found}{at}, fire burns {text.area(results.burned_ha)}"
    total, reached = results.totals["total_value"], case["worst_reached_value"] or case["worst_value"]
    if not results.has_values:
        yield f"{burns}, which is {text.percent(case['worst_pct'])} of the landscape."
    elif results.counted_class:
        yield (
            f"{burns} and reaches {text.number(reached)} of the {text.some(total, results.counted_class)} "
            f"({text.percent(results.pct(reached))})."
        )
        if results.has_response:
            yield f"By its flame lengths, it {results.does} {results.amount(case['worst_value'])}."
    else:
        yield f"{burns} and destroys a value of {text.number(case['worst_value'])}, out of {text.number(total)}."
        if results.has_response:
            yield f"It reaches a value of {text.number(reached)}."
        yield from _classes(results)
    if len(distances := {source.get("within_m", 0) for source in results.sources}) == 1 and all(distances):
        yield f"That counts what is within {text.distance(*distances)} of the fire."
    margin = text.percent(100 * (case["random_mc_high_pct"] / (case["random_mc_pct"] or 1) - 1))
    error = f", give or take {margin} of that" if is_sampled(case) and case["random_value"] else ""
    subject = (
        "One fire at random" if case["ignitions"] == 1 else f"At random, {text.fires(case['ignitions'])}"
    )
    yield (
        f"{subject} {results.does if case['ignitions'] == 1 else results.verb} "
        f"{results.amount(case['random_value'])} on average ({mean_name(case)}{error})."
    )
    if fires := results.named_fires:
        subject = "The named fire" if len(fires) == 1 else "Of the named fires, the worst is"
        which = "" if len(fires) == 1 else ", which"
        yield f"{subject} “{fires[0]['fire']}”{which} {results.does} {results.amount(fires[0]['loss_value'])}."
        if fires[0]["ignited_cells"] > case["ignitions"]:
            yield "It starts in many cells at once, so it can pass the worst case."


def _classes(results: LandscapeResults) -> Iterator[str]:
    shares = {row["value_class"]: row for row in results.featured_rows("class_results")}
    parts = []
    for name, amount in list(results.classes.items())[:_MAX_CLASSES]:
        lost_pct = shares[name]["worst_pct"]
        reached_pct = shares[name]["worst_reached_pct"] or lost_pct
        details = [
            f"{text.number(amount * reached_pct / 100)} of {text.number(amount)}"
        ] * results.is_counted(name)
        details += [f"{text.percent(lost_pct)} lost"] * results.has_response
        parts.append(f"{text.percent(reached_pct)} of {name}" + f" ({'; '.join(details)})" * bool(details))
    if parts:
        yield f"It reaches {text.listed(parts)}."


def _weather(results: LandscapeResults) -> Iterator[str]:
    study, case = results.study, results.featured
    wind = study.winds.get(case["wind"], {})
    moisture = wind.get("moisture", study.settings["moisture"]) if wind else None
    fine_pct = moisture["dead_1h"] if isinstance(moisture, dict) else None
    dryness = (
        f", with fine dead fuel at {text.number(fine_pct)}% moisture"
        if isinstance(fine_pct, int | float)
        else ""
    )
    name = f" ({case['wind']})" if "name" in wind and "from_deg" in wind else ""
    yield (
        f"{text.sentence(wind_phrase(study, case['wind']))}{name}, unchanged for "
        f"{text.counted(case['duration_h'], 'hour')}{dryness}, and no firefighting."
    )
    if len(results.winds) > 1:
        rivals = results.where(duration_h=case["duration_h"], ignitions=case["ignitions"])
        is_worst = case["worst_value"] == max(row["worst_value"] for row in rivals)
        yield f"It is {'' if is_worst else 'not '}the most damaging of the study's {len(results.winds):,} winds."


def _treatment(results: LandscapeResults) -> Iterator[Paragraph]:
    if results.featured_plan:
        where, buys = " ".join(_plan_place(results)), " ".join(_plan_effect(results))
    elif results.alternatives:
        best, count = results.alternatives[0], len(results.alternatives)
        (settings,) = (item for item in results.settings["treatments"] if item["name"] == best["treatment"])
        which = "the only alternative compared" if count == 1 else f"the best of {count:,} alternatives"
        where = (
            f"{text.sentence(which)}, “{best['treatment']}”, treats {text.area(best['treated_ha'])} with "
            f"{plans.effect_name(settings)}."
        )
        if best["treated_fuel_ha"] < 0.95 * best["treated_ha"]:
            where += (
                f" Only {text.area(best['treated_fuel_ha'])} of that have fuel, which is what a plan counts."
            )
        if best["worst_after"] >= best["worst_before"]:
            where += " It is no remedy for the worst case."
        goes = _goes(results, best["worst_before"], best["worst_after"])
        buys = f"{text.sentence(_worst_case(best))} {goes}. {_random(results, best)}"
        if None not in (on_source := (best["source_worst_before"], best["source_worst_after"])):
            buys += f" With the worst starts on the source's cells, the loss {_goes(results, *on_source)}."
    else:
        planned = results.study.settings.get("plan")
        if results.plans:
            where = "The search found no treatment within the budget that cuts the worst case."
        elif planned and results.name in planned.get("landscapes", [results.name]):
            where = "The study's treatment plans have not been made yet."
        else:
            where = "The study tries no treatment here."
        if not _is_harmless(results.featured):
            where += " The report maps where a start does most harm, which is where prevention counts."
        yield Paragraph(where, "Where to work")
        return
    yield Paragraph(where, "Where to work")
    yield Paragraph(buys, "What that buys")


def _plan_place(results: LandscapeResults) -> Iterator[str]:
    plan = results.plans[-1]
    units = plan["units"]
    pieces = f" in {text.counted(units, 'unit')}" if units else ""
    cost = f", at a cost of {text.number(plan['cost'])}" if plan["cost"] else ""
    effect = plans.effect_name(results.study.settings["plan"]["treatment"])
    yield f"The plan treats {text.area(plan['treated_ha'])}{pieces}{cost}, with {effect}."
    if first := plans.first_units(results):
        which = "unit 1, whose" if len(first) == 1 else f"units 1 to {len(first):,}, whose"
        about = "" if first[-1]["is_proven"] else "about "
        yield (
            f"Begin with {which} {text.area(sum(unit['treated_ha'] for unit in first))} give half the cut or more, "
            f"and leave a worst case of {about}{results.amount(first[-1]['worst_so_far'])}."
        )
        grid = " on the source's cells" * (plan["planned_cell_size_m"] != results.grid.cell_size_m)
        if grid or plans.is_weighted(plan):
            yield f"That figure is {'the mean over the winds' if plans.is_weighted(plan) else 'measured'}{grid}."
    if len(results.plans) > 1:
        yield f"This is the largest of {len(results.plans):,} budgets."


def _plan_effect(results: LandscapeResults) -> Iterator[str]:
    plan = results.plans[-1]
    outcome = plans.outcome(results, plan)
    opening = []
    if outcome["cell_size_m"] != results.grid.cell_size_m:
        opening.append(f"on the source's {text.distance(outcome['cell_size_m'])} cells")
    if plans.is_for_all_winds(results, plan):
        opening.append(
            "over the winds by their probabilities" if plans.is_weighted(plan) else "under any of the winds"
        )
    words = ", ".join(
        [
            *opening,
            f"{_worst_case(outcome, plan)} {_goes(results, outcome['worst_before'], outcome['worst_after'])}",
        ]
    )
    yield f"{text.sentence(words)}{', wherever fire then starts' * outcome['is_proven']}."
    yield _random(results, outcome)


def _random(results: LandscapeResults, row: Row) -> str:
    """As a change only, since a plan samples other starts than the study's own mean does."""
    what = f"the loss from random starts ({mean_name(row)})"
    if not row["random_before"]:
        return f"{text.sentence(what)} {_goes(results, 0, row['random_after'])}."
    return f"The work {text.change(what, row['random_before'], row['random_after'])}."


def _goes(results: LandscapeResults, before: float, after: float) -> str:
    if text.signed_change(before, after) == "none":
        return f"stays at {results.amount(after)}"
    verb = "falls" if after < before else "rises"
    first = results.amount(before).removesuffix(f" {results.counted_class or 'of the value at risk'}")
    return f"{verb} from {first} to {results.amount(after)}"


def _elsewhere(leading: LandscapeResults, others: Sequence[LandscapeResults]) -> str:
    parts = []
    for each in others[:_MAX_OTHERS]:
        case, is_same = each.featured, each.scenario == leading.scenario
        scenario = "" if is_same else f" {each.conditions()}"
        parts.append(
            f"On {each.name}{scenario}, {text.fires(case['ignitions'])} can {each.verb} {_worst(each)}."
        )
    # Those in the featured scenario come first, so that no sentence borrows another's weather.
    parts.sort(key=lambda words: " under " in words)
    return " ".join(parts + ["The other landscapes are in the tables."] * (len(others) > _MAX_OTHERS))
