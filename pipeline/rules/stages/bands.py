"""Band rows: each acceptance's volume in each price band, with its price."""

import numpy as np
import polars as pl

from pipeline.market import tables
from pipeline.market.periods import DAY
from pipeline.market.schema import COUNT, MWH, PRICE
from pipeline.rules.determinants import DISP, flagged, in_euro
from pipeline.rules.dispatch import ACCEPTANCES_LOADED, COD, NO_ACCEPTANCES, QD, QFPN, VOLUME, offer_data
from pipeline.rules.formula.across import Previous, Running, Total, count
from pipeline.rules.formula.named import Choice, Given, Held, Input, Mark, Quantity, line, needs
from pipeline.rules.formula.terms import Empty, Known, least
from pipeline.rules.layout import bands
from pipeline.rules.layout.timelines import ACCEPTANCE, SLOT

_OURS, _ESTIMATED = Mark.RECONSTRUCTED, Mark.ESTIMATED

VOLUMES_LOADED = Known(
    Held(SLOT, tables.BAND_VOLUMES, lambda w: w.laid(bands.volumes_loaded), "any row in the Settlement Day"),
    saying="band_volumes are loaded",
)
HAS_OFFERS = Known(
    Held(
        SLOT,
        tables.OFFERS,
        lambda w: np.maximum(*w.laid(bands.sets_in_force).values()) >= 0,
        "a set in force",
    )
)

# Splitting an acceptance

SPLIT, _set_of = bands.splits(COD)
qavailo_mw = Input(SLOT, tables.UNIT_PERIODS, "qavailo_mw")
_so_far = Running(SLOT, ACCEPTANCE, VOLUME, "the volumes so far")

cap = Quantity(
    SLOT, "cap", MWH, _ESTIMATED, line(qavailo_mw * DISP), note="The most that the unit could make."
)
_CAPPED = (VOLUME < 0, Known(cap))
a = Quantity(
    ACCEPTANCE,
    "a",
    MWH,
    _ESTIMATED,
    line(least(QFPN + _so_far - VOLUME, cap), *_CAPPED),
    line(QFPN + _so_far - VOLUME),
    note="The level from which an acceptance moves the unit.",
)
b = Quantity(
    ACCEPTANCE,
    "b",
    MWH,
    _ESTIMATED,
    line(least(QFPN + _so_far, cap), *_CAPPED),
    line(QFPN + _so_far),
    note="The level to which an acceptance moves the unit.",
)
_band = Given(SPLIT, "the band's number", "band", "Bands are numbered from the lowest.")
_top = Given(SPLIT, "the top band", "bands", "The number of bands in the set.")
edge = Quantity(
    SPLIT,
    "edge",
    MWH,
    _ESTIMATED,
    line(Input(SPLIT, tables.OFFERS, "up_to_mw") * DISP),
    note="A band's upper end.",
)
below = Quantity(
    SPLIT,
    "below",
    MWH,
    _ESTIMATED,
    line(b - a, _band.equals(_top), why="The top band reaches up without limit."),
    line(least(b, edge) - least(a, edge)),
    note="The part of the move that lies in this band or a lower one.",
)
share = Quantity(
    SPLIT,
    "share",
    MWH,
    _ESTIMATED,
    line(below, _band.equals(1), why="Band 1 reaches down without limit."),
    line(below - Previous(ACCEPTANCE, below, "that of the band beneath")),
    note="The part of the move that lies in this band.",
)

# A band row

BAND = bands.bands(SPLIT, share)
_supplied = Input(BAND, tables.BAND_VOLUMES, "quantity")

quantity = Quantity(
    BAND,
    "quantity",
    MWH,
    _ESTIMATED,
    line(share, source="estimated"),
    supplied=_supplied,
    note="A band row's MWh: positive for an offer, and negative for a bid.",
)
OFFER, BID = quantity > 0, quantity < 0
PBO = Quantity(
    BAND,
    "PBO",
    PRICE,
    _OURS,
    *in_euro(Input(SPLIT, tables.OFFERS, "inc_price"), OFFER),
    *in_euro(Input(SPLIT, tables.OFFERS, "dec_price")),
    supplied=Input(BAND, tables.BAND_VOLUMES, "price"),
    note="The bid or offer price, in euro per MWh.",
)
ROWS_OWN_COD = offer_data(BAND, Input(BAND, tables.BAND_VOLUMES, "cod"), "row_COD", "a supplied band row")
BAND_COD = Choice(
    BAND,
    "cod",
    tables.OFFER_DATA,
    _OURS,
    line(ROWS_OWN_COD, Known(_supplied, saying="the row is supplied")),
    line(COD),
    note="The offer data that a band row settles on: simple or complex.",
)
OLD_SET = flagged(
    SPLIT, pl.col("period_start") - pl.col("start_time") > DAY * 7, "the set is over 7 days old"
)

# A period's band rows

_rows = count(SLOT, BAND, "the count of rows with a quantity")
_set = Held(
    ACCEPTANCE, tables.OFFERS, lambda w: w.laid(_set_of) >= 0, "a set in force for an acceptance's cod"
)
_with_sets = Total(SLOT, ACCEPTANCE, _set, "the count of priced acceptances")

ROWS = Quantity(
    SLOT,
    "band_rows",
    COUNT,
    _OURS,
    line(_rows, VOLUMES_LOADED),
    line(0, *NO_ACCEPTANCES, QD.equals(QFPN), why="The unit was dispatched exactly as it had notified."),
    line(Empty(ACCEPTANCES_LOADED), *NO_ACCEPTANCES),
    line(0, _with_sets.equals(0), why="The period has no acceptance."),
    needs(_with_sets, QFPN),
    line(_rows),
    note="How many band rows a period has. Empty where that is not known.",
)
