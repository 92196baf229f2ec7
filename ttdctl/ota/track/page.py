"""The page of a run from `track`."""

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.levels import level_unit
from ttdctl.ota.track.result import Tracking
from ttdctl.report import drawing
from ttdctl.report.page import Alert, Page, PageSection, PageTable, fixed
from ttdctl.report.provenance import run_subtitle

_DASHES = ("-", "--", "-.", ":")  # so that a grey print tells the users apart


def tracking_page(tracking: Tracking) -> Page:
    run, users = tracking.run, tracking.users
    page = Page("Tracking", run_subtitle(run), run.simulated)
    page.headlines = {
        "Users held at the end": f"{len(users) - len(tracking.lost)} of {len(users)}",
        "Least time tracked": fixed(min(user.tracked_pct for user in users), 0, " %"),
        "Losses": str(sum(user.losses for user in users)),
        "Sweeps spent searching": f"{tracking.search_sweeps} of {len(tracking.updates)}",
    }
    if tracking.lost:
        page.alerts.append(Alert(tracking.lost_text))
    page.alerts += map(Alert, tracking.warnings)
    caption = (
        "Angles are estimates, shaded to two standard deviations. A line breaks where its user "
        "was lost. Levels are as swept, in each user's own subband."
    )
    picture = drawing.picture("tracks", tracks_figure(tracking), caption, run.simulated)
    columns = {title[0].upper() + title[1:]: cells for title, cells in tracking.columns().items()}
    note = (
        "Net gain is predicted toward the estimated angle, and is the mean over the sweeps in "
        "which the user was tracked. Level is the mean over all sweeps of the serving beam."
    )
    page.sections.append(PageSection("Users", [PageTable.of_columns(columns), note, picture]))
    return page


def tracks_figure(tracking: Tracking) -> Figure:
    figure, (above, below) = drawing.new_figure(2, 1, 6.6, sharex=True)
    sweeps = np.arange(len(tracking.updates))
    each_user = tracking.angles_deg.T, 2 * tracking.uncertainties_deg.T, tracking.level_db.T
    for user, (angles_deg, spread_deg, level_db) in enumerate(zip(*each_user, strict=True)):
        colour = drawing.COLOURS[user % len(drawing.COLOURS)]
        dashes = _DASHES[user % len(_DASHES)]
        above.plot(sweeps, angles_deg, color=colour, ls=dashes, label=f"User {user + 1}")
        bounds_deg = angles_deg - spread_deg, angles_deg + spread_deg
        above.fill_between(sweeps, *bounds_deg, color=colour, alpha=0.2, lw=0)
        below.plot(sweeps, level_db, color=colour, ls=dashes)
    is_search = [update.is_search for update in tracking.updates]
    edges = np.flatnonzero(np.diff(is_search, prepend=False, append=False)) - 0.5
    for axes in (above, below):
        for start, end in edges.reshape(-1, 2):
            axes.axvspan(start, end, color=drawing.GREY, alpha=0.2, lw=0, label="Rainbow search")
    above.set(title="Estimated angle", ylabel=drawing.ANGLE_LABEL)
    below.set(title="Level in the user's own subband", ylabel=f"Level ({level_unit(tracking.run)})")
    drawing.at_least_db(below, 6.0)
    drawing.count_along_x(below, "Sweep", len(sweeps))
    drawing.legend_below(figure, above)
    return figure
