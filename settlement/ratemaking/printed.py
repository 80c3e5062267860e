"""The results that the study prints, by step. They are shown beside ours, and nothing is worked out from them."""

from decimal import Decimal

_PRINTED = {
    "balancing_unit_cost": "6.93",
    "regulation": "0.12",
    "operating_uses": "12113",
    "operating_unit_cost": "7.26",
    "operating_mw": "558.9",
    "spinning_mw": "279.45",
    "spinning_embedded": "24345684",
    "spinning_cost": "26593551",
    "spinning_variable_unit_cost": "0.67",
    "spinning_unit_cost": "7.93",
    "spinning": "10.86",
    "spinning_default": "12.49",
    "supplemental_embedded": "24345684",
    "supplemental": "9.95",
    "supplemental_default": "11.44",
    "verbs_regulation": "0.08",
    "verbs_following": "0.36",
    "verbs_imbalance": "0.70",
    "verbs_30_60": "1.14",
    "verbs_imbalance_30_30": "0.39",
    "verbs_imbalance_45_60": "0.95",
    "verbs_solar": "0.25",
    "derbs_inc": "22.74",
    "derbs_dec": "2.71",
    "condensing_mwh": "44397",
    "condensing_energy_cost": "1291953",
    "synchronous_condensing": "1579000",
    "generation_dropping": "334707",
    "redispatch": "400000",
    "station_load_factor": "9.45",
    "station_kwh": "82665068",
    "station_service": "2405552",
}
PRINTED = {key: Decimal(text) for key, text in _PRINTED.items()}
