"""`design --out`: the verdict, its figures and its tables as one page."""

from functools import partial

from lossyloop.base.progress import stage
from lossyloop.evaluation.assessment import Assessment
from lossyloop.evaluation.curves import against_bits, against_loss
from lossyloop.evaluation.evaluation import Evaluation
from lossyloop.reports import design_figures as draw
from lossyloop.reports.design_text import link_tables, main_tables, side_by_side
from lossyloop.reports.html import fill, images
from lossyloop.reports.theory_text import theory_tables
from lossyloop.reports.tolerance_figure import link_maps, map_figure
from lossyloop.reports.tolerance_text import tolerance_note
from lossyloop.verdict.verdict import PlainVerdict, Verdict

_MAP = (
    " On the map the loop holds where it survives the outage 99 times in 100 and has sound "
    "margins, and is lost where it fails at least half of the time."
)


@stage("drawing the page")
def design_page(
    evaluation: Evaluation, found: Assessment, verdict: Verdict, plain: PlainVerdict | None
) -> str:
    blueprint, file = evaluation.blueprint, evaluation.file
    loop, losses = blueprint.lossless(), against_loss(blueprint, file, found.loss_limit)
    figures = {
        "Against loss": partial(draw.loss_figure, losses, found),
        "Against bits": partial(draw.bits_figure, against_bits(blueprint), found),
        "A unit step of load at the input, without loss or limits": partial(
            draw.step_figure, loop, found
        ),
        "Frequency response at the input": partial(draw.frequency_figure, loop, found),
    }
    maps, notes = link_maps(evaluation), [tolerance_note(found), found.comparison.text, ""]
    pictures = [maps and images(partial(map_figure, maps), wide=True), None, None]
    notes[0] += _MAP * bool(maps)
    headline, _, rest = verdict.text.partition(". ")
    return fill(
        "design.html.j2",
        status=verdict.status,
        headline=headline.removesuffix(".") + ".",
        rest=rest,
        notes=[plain.text, *found.notes] if plain else found.notes,
        figures=[(title, images(figure, wide=True)) for title, figure in figures.items()],
        compared=[
            (*part, note, picture)
            for part, note, picture in zip(side_by_side(found), notes, pictures, strict=True)
            if part[1]
        ],
        tables=[*main_tables(blueprint, found), *link_tables(found), *theory_tables(found, {})],
        scenario=file.stored.scenario,
    )
