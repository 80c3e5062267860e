"""The form for each kind of dated entry in the area: a supplier, a resource, a plant and so on."""

from dataclasses import replace
from typing import get_args

from reservedesk.web.console.forms import Field, choices, named
from tariff.parties.area import Area
from tariff.parties.entries import Component, ResourceKind, Service

BARS = {"suspension": "Suspension (C.12)", "ineligibility": "Loss of eligibility (C.7.c)"}
_ID = Field("id", "Id", required=True)
_DATES = [
    Field("effective_from", "In effect from", "date", help="Empty means from the beginning."),
    Field("effective_until", "Until the start of", "date"),
]


def _plant_terms(station_service: Field) -> list[Field]:
    return [
        Field("test_from", "Testing from", "date", help="The day of a new generator's first power."),
        Field("commercial_from", "Commercial from", "date"),
        Field("first_unit_on", "First unit installed on", "date", help="For wind or solar that is being built."),
        Field("last_unit_on", "Last unit installed on", "date"),
        station_service,
        Field("self_supplied", "Self-supplied VERBS", "checks", options=choices(get_args(Component))),
        Field("behind_the_meter", "Behind the meter", "flag"),
        Field("dynamic_transfer", "Dynamically transferred out", "flag"),
        Field("federal", "Federal", "flag"),
        Field("csgi", "In the CSGI pilot", "flag"),
        Field("opt_out", "Opted out of intentional deviation", "flag"),
        Field("opt_out_notice_on", "Notice of that choice", "date"),
    ]


def entry_fields(section: str, area: Area) -> list[Field]:
    def pick(name: str, label: str, known: list[str], blank: str = "Choose…") -> Field:
        return Field(name, label, "select", required=blank == "Choose…", options={"": blank} | named(known))

    suppliers, customers = list(area.suppliers), area.customer_ids
    supplier, customer = pick("supplier", "Supplier", suppliers), pick("customer", "Customer", customers)
    name, email = Field("name", "Name"), Field("email", "Email for notices", "email")
    return {
        "customers": [_ID, name],
        "suppliers": [
            _ID,
            name,
            email,
            Field("services", "Supplies", "checks", required=True, options=choices(Service), default=list(Service)),
            Field("customers", "Customers", "checks", options=named(customers)),
            pick("own_customer", "Which is its own load", customers, "None"),
            Field("spinning_only", "Only the spinning half of", "list", help="Any of its customers, with commas."),
            Field("supplemental_only", "Only the supplemental half of", "list"),
            *_DATES,
        ],
        "resources": [
            _ID,
            supplier,
            Field("kind", "Kind", "select", required=True, options=choices(ResourceKind)),
            pick("plant", "Is a unit of the plant", list(area.plants), "Any plant with its id"),
            Field("tolerance_mw", "Agreed tolerance, MW", "number", help="Empty means the rule book's, or its swing."),
            Field("storage", "Storage, which reports energy_mwh", "flag"),
            *_DATES,
        ],
        "plants": [
            _ID,
            customer,
            Field(
                "kind", "Kind", "select", required=True, options=choices(("thermal", "hydro", "wind", "solar", "load"))
            ),
            Field("nameplate_mw", "Nameplate MW", "number"),
            pick("scheduling", "Wind scheduling", ["30/60", "40/15", "30/15", "uncommitted"], "None"),
            Field("variable_schedule", "Variable schedule", "flag"),
            *_DATES,
            *_plant_terms(pick("station_service_of", "Station service of", list(area.plants), "None")),
        ],
        "elections": [
            replace(_ID, label="Reference"),
            customer,
            pick("supplier", "Elects", suppliers, "The default provider"),
            Field(
                "services", "Moves only", "checks", options=choices(Service), help="With neither, all that it supplies."
            ),
            Field("fiscal_year", "For fiscal year", "number", required=True),
            Field("made_on", "Made on", "date", required=True),
            Field("waiver", "Waiver", help="Why to accept it late, or on another day."),
            replace(_DATES[0], help="Empty means 1 October."),
        ],
        "agreements": [
            replace(_ID, label="Reference"),
            supplier,
            pick("customer", "Third-party customer", customers, "None: the operating agreement"),
            *_DATES,
        ],
        "exemptions": [
            replace(_ID, label="Reference"),
            customer,
            Field(
                "basis",
                "Basis",
                "select",
                required=True,
                options=choices(("load_trips", "integrated_process", "interruptible_exports", "other")),
            ),
            Field("requested_on", "Requested on", "date", required=True),
            Field("status", "Status", "select", required=True, options=choices(("requested", "granted", "refused"))),
            *_DATES,
        ],
        "rate_periods": [
            replace(_DATES[0], required=True, help="The first of a month."),
            pick("rates", "Rate book", area.rate_book_names),
        ],
        "rule_periods": [
            replace(_DATES[0], required=True, help="The first of a month."),
            pick("rules", "Rule book", area.rule_book_names),
        ],
        "suspensions": [
            replace(_ID, label="Supplier"),
            Field("kind", "What", "select", required=True, options=BARS),
            Field("effective_from", "From the start of", "date", required=True),
            Field("effective_until", "Lifted from", "date", help="Empty means the end of that election period."),
            Field("reason", "Reason", "textarea", help="This goes in the supplier's written notice."),
        ],
        "largest_contingencies": [
            Field("mw", "MW", "number", required=True),
            replace(_DATES[0], required=True, help=""),
        ],
    }[section]
