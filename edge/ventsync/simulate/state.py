"""The stepping's state in Python. ventsync_sim.h has the same fields, with their units."""

PULSES = 16

TRAPEZOID, SINE, PARABOLA, RAMP, BELL = range(5)
SUPPORT, PRESSURE, VOLUME, PROPORTIONAL, NEURAL = range(5)
EXPIRATION, INSPIRATION, PAUSE, EXPIRATORY_HOLD = range(4)
NOTHING, TRIGGERED, TIMED, CYCLED, HELD = range(5)


class Pulse:
    """One contraction. A positive size breathes in."""

    def __init__(
        self,
        onset: float = 0.0,
        rise: float = 0.0,
        fall: float = 0.0,
        size: float = 0.0,
        shape: int = TRAPEZOID,
    ) -> None:
        self.onset, self.rise, self.fall, self.size, self.shape = onset, rise, fall, size, shape


class State:
    dt = 0.0
    steps_per_sample = 0

    nonlinear = 0
    elastance = au = ku = kc = vc_max = ac = bc = as_ = ks = bs = v_star = rv = tlc = 0.0
    acw = bcw = al = bl = dl = cve = rve = extra_expiratory_r = 0.0

    tube_r = tube_k = inertance = circuit_c = leak_k = open_g = suction = 0.0
    cardiac = cardiac_w = water = water_w = secretions = flutter = restless = restless_gain = 0.0

    source_r = demand_g = max_flow = bias = flow_gain = rise_w = rise_damping = 0.0
    valve_r = valve_k = valve_w = valve_damping = relief = 0.0
    source_trim = valve_trim = trim_gain = source_l = valve_l = kick = 0.0

    triggered_kind = mandatory_kind = synchronised = 0
    peep = support = control = ti = peak_flow = ramp = pause = period = window = 0.0
    flow_trigger = pressure_trigger = latency = lockout = sense_gain = 0.0
    cycle_share = cycle_flow = cycle_pressure = min_ti = max_ti = pressure_limit = 0.0
    assist_r = assist_e = neural_gain = neural_trigger = neural_noise = 0.0
    inspiratory_hold = expiratory_hold = 0.0

    at_ventilator = 0
    limb_r = expiratory_scale = flow_sensor_gain = pressure_sensor_gain = 0.0
    noise_gain = flow_noise = pressure_noise = rumble_gain = rumble_scale = 0.0

    pulse_count = step = random = written = phase = kind = 0
    pmus = volume = lung_volume = ptm = pve = flow = pressure = inflow = outflow = site_flow = 0.0
    driven_flow = target = target_rate = valve = valve_rate = slow_inflow = slow_outflow = 0.0
    sensed_flow = top_flow = breath_volume = scoop = edi = edi_low = edi_top = 0.0
    phase_start = phase_end = due = fire_at = 0.0
    cardiac_angle = water_angle = shown_flow = shown_pressure = 0.0

    def __init__(self) -> None:
        self.pulses = [Pulse() for _ in range(PULSES)]
        self.rumble = [0.0] * 2
        self.fidget = [0.0] * 2
        self.noise = [0.0] * 4
