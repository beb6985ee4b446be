"""What a report calls the settings of a test."""

from regelwerk.language import say

SETTING_LABELS: dict[str, str] = {
    "recorded": say("Recorded"),
    "product": say("Product"),
    "removed": say("Units left out"),
    "nominal_mw": say("Nominal power (MW)"),
    "offered_mw": say("Offered power (MW)"),
    "marketable_mw": say("Marketable power (MW)"),
    "reserved_mw": say("Reserved power (MW)"),
    "installed_mw": say("Installed power (MW)"),
    "pq_mw": say("Prequalified power (MW)"),
    "previous_pos_mw": say("Prequalified so far, upward (MW)"),
    "previous_neg_mw": say("Prequalified so far, downward (MW)"),
    "one_direction": say("One direction only"),
    "limited_energy": say("Counts as limited energy storage"),
    "as_of": say("Day of the application"),
    "inverted": say("Columns with their sign turned"),
    "judged_from": say("Judged from"),
    "judged_to": say("Judged to"),
    "model.dead_time_s": say("Model: dead time (s)"),
    "model.ramp_mw_per_s": say("Model: steepest ramp (MW/s)"),
    "model.lag_s": say("Model: time constant (s)"),
    "model.noise_mw": say("Model: noise (MW)"),
    "model.deadband_mhz": say("Model: deadband (mHz)"),
    "model.seed": say("Model: seed of the noise"),
}
