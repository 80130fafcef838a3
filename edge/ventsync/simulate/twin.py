"""The stepping in Python: the twin of core_c/simulator/sim.c, and the fallback without C.

The circuit is one compliant node between two one-way valves, a leak and the patient's tube. Its
pressure and the airway flows are solved implicitly, so a stiff valve needs no shorter step.
"""

from array import array
from math import cos, exp, log, pi, sin, sqrt

from ventsync.simulate.state import (
    BELL,
    CYCLED,
    EXPIRATION,
    EXPIRATORY_HOLD,
    HELD,
    INSPIRATION,
    NEURAL,
    NOTHING,
    PARABOLA,
    PAUSE,
    PRESSURE,
    PROPORTIONAL,
    RAMP,
    SINE,
    SUPPORT,
    TIMED,
    TRAPEZOID,
    TRIGGERED,
    VOLUME,
    Pulse,
    State,
)

NEURAL_CYCLE = 0.7  # NAVA ends a breath at this share of the peak of Edi
RELAXED = 0.01831563888873418  # exp(-4): an exponential relaxation ends after four time constants

# Gas enters while the circuit is below in_p, and leaves while it is above out_p.
Valves = tuple[float, float, float, float]  # in_g, in_p, out_g, out_p


def _rounded_ramp(x: float) -> float:
    if x >= 1.0:
        return 1.0
    if x < 0.15:
        return x * x / 0.255
    if x > 0.85:
        return 1.0 - (1.0 - x) * (1.0 - x) / 0.255
    return (x - 0.075) / 0.85


def _rising(shape: int, x: float) -> float:
    if shape == TRAPEZOID:  # its top still climbs a little, so that it has one peak
        return 0.9 * _rounded_ramp(x / 0.8) + 0.1 * x
    if shape == SINE:
        return sin(0.5 * pi * x)
    if shape == PARABOLA:
        return x * (2.0 - x)
    return x if shape == RAMP else 0.5 - 0.5 * cos(pi * x)


def _falling(shape: int, x: float) -> float:
    if shape == TRAPEZOID:
        return 1.0 - _rounded_ramp(x)
    if shape == SINE:
        return cos(0.5 * pi * x)
    if shape == BELL:
        return 0.5 + 0.5 * cos(pi * x)
    return (exp(-4.0 * x) - RELAXED) / (1.0 - RELAXED)


def pulse_at(pulse: Pulse, time: float) -> float:
    age = time - pulse.onset
    if age <= 0.0 or age >= pulse.rise + pulse.fall:
        return 0.0
    if age < pulse.rise:
        return pulse.size * _rising(pulse.shape, age / pulse.rise)
    return pulse.size * _falling(pulse.shape, (age - pulse.rise) / pulse.fall)


def _white(s: State) -> float:
    s.random = (s.random * 1664525 + 1013904223) & 0xFFFFFFFF
    return s.random / 2147483648.0 - 1.0


def logit(x: float) -> float:
    """The inverse of a sigmoid, continued along its tangent so that no volume is impossible."""
    inside = min(max(x, 0.005), 0.995)
    return log(inside / (1.0 - inside)) + 200.0 * (x - inside)


def _start_breath(s: State, now: float, event: int) -> int:
    s.fire_at = 0.0
    s.phase_start = now
    if s.expiratory_hold > 0.0:
        s.phase = EXPIRATORY_HOLD
        s.phase_end = now + s.expiratory_hold
        s.expiratory_hold = 0.0
        return HELD
    s.kind = s.mandatory_kind if event == TIMED else s.triggered_kind
    if not s.synchronised:
        s.due = now + s.period
    elif now >= s.due - s.window:  # SIMV brings its next mandatory breath forward
        s.kind = s.mandatory_kind
        s.due = max(s.due, now) + s.period
    s.phase = INSPIRATION
    # The source takes over the flow that there is, and opens with a jolt.
    s.target = s.pressure + s.kick + s.source_r * (s.inflow - s.source_trim * s.slow_inflow)
    s.target_rate = s.top_flow = s.breath_volume = s.scoop = s.edi_top = 0.0
    return event


def _start_expiration(s: State, now: float) -> int:
    s.phase = EXPIRATION
    s.phase_start = now
    s.valve = s.pressure
    s.valve_rate = 0.0
    return CYCLED


def _inspiration_is_over(s: State, age: float) -> bool:
    if s.pressure > s.pressure_limit:
        return True
    if s.kind in (PRESSURE, VOLUME):
        return age >= s.ti
    if age < s.min_ti:
        return False
    if s.kind == NEURAL:
        return age >= s.max_ti or s.edi < NEURAL_CYCLE * s.edi_top
    if age >= s.max_ti or s.sensed_flow < s.cycle_flow:
        return True
    return s.kind == SUPPORT and (
        s.sensed_flow < s.cycle_share * s.top_flow
        or s.pressure > s.peep + s.support + s.cycle_pressure
    )


def _decide(s: State, now: float) -> int:
    """The ventilator's logic. Half a step is added to times, to take the nearest step."""
    age = now - s.phase_start + 0.5 * s.dt
    if s.phase == EXPIRATION:
        s.edi_low = min(s.edi_low, s.edi)
        if age < s.lockout:
            return NOTHING
        if s.fire_at == 0.0 and (
            s.sensed_flow > s.flow_trigger
            or s.pressure < s.peep - s.pressure_trigger
            or s.edi > s.edi_low + s.neural_trigger
        ):
            s.fire_at = now + s.latency
        if s.fire_at > 0.0 and now + 0.5 * s.dt >= s.fire_at:
            return _start_breath(s, now, TRIGGERED)
        if now + 0.5 * s.dt >= s.due:
            return _start_breath(s, now, TRIGGERED if s.fire_at > 0.0 else TIMED)
    elif s.phase == INSPIRATION:
        s.top_flow = max(s.top_flow, s.sensed_flow)
        s.breath_volume += s.sensed_flow * s.dt
        s.scoop = max(s.scoop, s.pmus)
        s.edi_top = max(s.edi_top, s.edi)
        s.edi_low = s.edi
        if not _inspiration_is_over(s, age):
            return NOTHING
        s.driven_flow = s.inflow  # the inspiratory valve takes a moment to close
        pause = s.pause if s.kind in (VOLUME, PROPORTIONAL) else 0.0
        if s.pressure > s.pressure_limit or pause + s.inspiratory_hold == 0.0:
            return _start_expiration(s, now)
        s.phase = PAUSE
        s.phase_end = now + max(pause, s.inspiratory_hold)
        if s.inspiratory_hold > 0.0:
            s.inspiratory_hold = 0.0
            return HELD
    elif now + 0.5 * s.dt >= s.phase_end:
        return _start_expiration(s, now) if s.phase == PAUSE else _start_breath(s, now, TIMED)
    return NOTHING


def _spring(rate: float, distance: float, w: float, damping: float, dt: float) -> float:
    """The new speed of a second-order system that is `distance` short of its goal."""
    return (rate + dt * w * w * distance) / (1.0 + dt * w * (2.0 * damping + dt * w))


def _move_valves(s: State, now: float, slosh: float) -> Valves:
    """A valve is a pressure behind a resistance. A slow trim wins back part of the drop."""
    in_g = in_p = out_g = out_p = wanted_flow = 0.0
    dt = s.dt
    valve_r = s.valve_r + s.valve_k * s.slow_outflow
    if s.phase == EXPIRATION:
        wet = min(1.0, s.slow_outflow / 0.2)  # water and flutter need flow to move them
        wanted_flow = s.bias
        s.valve_rate = _spring(s.valve_rate, s.peep - s.valve, s.valve_w, s.valve_damping, dt)
        s.valve += dt * s.valve_rate
        in_g, in_p, out_g = s.demand_g, s.peep, 1.0 / (valve_r + s.valve_l / dt)
        out_p = (
            s.valve
            - valve_r * (s.bias + s.valve_trim * (s.slow_outflow - s.bias))
            + wet * (s.water * slosh + s.flutter * s.rumble[1])
            - s.valve_l / dt * s.outflow  # the gas in the limb has mass, and rings
        )
    elif s.phase == INSPIRATION and s.kind == VOLUME:
        wanted_flow = s.peak_flow * (1.0 - s.ramp * (now - s.phase_start) / s.ti)
    elif s.phase == INSPIRATION:
        above = s.support if s.kind == SUPPORT else s.control
        if s.kind == PROPORTIONAL:
            above = 1.0 + max(0.0, s.assist_r * s.sensed_flow + s.assist_e * s.breath_volume)
        if s.kind == NEURAL:
            above = 2.0 + s.neural_gain * s.edi
        distance = s.peep + above - s.target
        s.target_rate = _spring(s.target_rate, distance, s.rise_w, s.rise_damping, dt)
        s.target += dt * s.target_rate
        in_g = 1.0 / (s.source_r + s.source_l / dt)
        in_p = s.target + s.source_trim * s.source_r * s.slow_inflow + s.flutter * s.rumble[1]
        if s.kind == PRESSURE and s.relief >= 0.0:  # an active exhalation valve
            out_g = 1.0 / valve_r
            out_p = max(s.peep + above, in_p) + s.relief
        # A controller that integrates its error acts like a mass, and overshoots.
        in_p += s.source_l / dt * (s.inflow - s.driven_flow)
    s.driven_flow += s.flow_gain * (wanted_flow - s.driven_flow)
    return in_g, in_p, out_g, out_p


def _surplus(v: Valves, supply: float, g: float, p: float) -> float:
    return supply - g * p + v[0] * max(0.0, v[1] - p) - v[2] * max(0.0, p - v[3])


def _balance(v: Valves, supply: float, g: float) -> float:
    """The pressure with no surplus. The surplus only falls, so its signs say what is open."""
    in_g = v[0] if _surplus(v, supply, g, v[1]) < 0.0 else 0.0
    out_g = v[2] if _surplus(v, supply, g, v[3]) > 0.0 else 0.0
    return (supply + in_g * v[1] + out_g * v[3]) / (g + in_g + out_g)


def _move_gas(s: State, v: Valves, squeeze: float, slosh: float) -> None:
    dt, q = s.dt, s.flow
    pleural = squeeze
    rc = cc = choke = 0.0
    if s.nonlinear:
        shut = min(exp(-s.ac * (s.ptm - s.bc)), 60.0)
        vc = s.vc_max / (1.0 + shut)  # equation 4, with Dc = 1
        rc = s.kc * (1.0 + shut) * (1.0 + shut)  # equation 2
        cc = vc * s.ac * shut / (1.0 + shut) / dt
        # How fast the airway narrows as it empties: implicit too, or flow limitation would ring.
        choke = max(0.0, -2.0 * q * s.kc * s.ac * shut * (1.0 + shut))
        recoil = s.dl + logit(s.lung_volume / s.al) / s.bl  # equation 6
        rs = s.as_ * exp(s.ks * max(0.0, s.lung_volume - s.rv) / (s.v_star - s.rv)) + s.bs  # 3
        s.volume = s.lung_volume + vc
        filling = (s.volume - s.rv) / (s.tlc - s.rv)
        pleural += s.acw + s.bcw * (logit(0.99 * filling) + 0.01005033585350145)  # 5; -ln 0.99
    else:
        recoil = s.elastance * s.lung_volume
        rs = s.bs + (s.extra_expiratory_r if q < 0.0 else 0.0)
        s.volume = s.lung_volume
    recoil += s.pve
    # After this step, ptm = alpha + beta * flow, and flow = (pressure + drive) / r.
    beta = 1.0 / (cc + 1.0 / rs)
    alpha = (cc * s.ptm + recoil / rs) * beta
    k = (s.ku + s.tube_k) * abs(q)  # equation 1 and the tube, on their tangent
    tube_r = s.tube_r * (1.0 + s.secretions * (1.0 + slosh))
    r = s.inertance / dt + s.au + rc + tube_r + 2.0 * k + beta * (1.0 + choke)
    drive = (s.inertance / dt + k) * q - pleural - alpha - choke * (alpha - s.ptm)

    leak_g = s.open_g + s.leak_k / sqrt(max(abs(s.pressure), 1.0))
    g = s.circuit_c / dt + 1.0 / r + leak_g
    supply = s.circuit_c / dt * s.pressure - drive / r - s.suction
    driven = s.driven_flow
    s.pressure = _balance(v, supply + driven, g)
    if driven + v[0] * (v[1] - s.pressure) > s.max_flow:
        driven = s.max_flow
        v = (0.0, v[1], v[2], v[3])
        s.pressure = _balance(v, supply + driven, g)
    s.inflow = driven + v[0] * max(0.0, v[1] - s.pressure)
    s.outflow = v[2] * max(0.0, s.pressure - v[3])
    s.flow = (s.pressure + drive) / r
    if s.at_ventilator:
        s.site_flow = s.inflow - s.outflow
    else:
        s.site_flow = s.flow + leak_g * s.pressure + s.suction

    s.ptm = alpha + beta * s.flow
    q = (s.ptm - recoil) / rs
    s.lung_volume += dt * q
    if s.rve > 0.0:
        s.pve = (s.pve + dt * q / s.cve) / (1.0 + dt / (s.rve * s.cve))


def _sense(s: State) -> None:
    flow, pressure = s.site_flow, s.pressure - s.limb_r * s.outflow
    s.slow_inflow += s.trim_gain * (s.inflow - s.slow_inflow)
    s.slow_outflow += s.trim_gain * (s.outflow - s.slow_outflow)
    s.sensed_flow += s.sense_gain * (flow - s.sensed_flow)
    if flow < 0.0:
        flow *= s.expiratory_scale
    s.shown_flow += s.flow_sensor_gain * (flow - s.shown_flow)
    s.shown_pressure += s.pressure_sensor_gain * (pressure - s.shown_pressure)
    for i in (0, 2):
        s.noise[i] += s.noise_gain * (_white(s) - s.noise[i])
        s.noise[i + 1] += s.noise_gain * (s.noise[i] - s.noise[i + 1])


def run(s: State, until_step: int, out: "array[float]") -> int:
    """Steps until `until_step` or until the ventilator does something, and returns what it did."""
    event = NOTHING
    while event == NOTHING and s.step < until_step:
        now = (s.step + 0.5) * s.dt
        heart = slosh = 0.0
        if s.step % s.steps_per_sample == 0:
            row = 4 * s.written
            s.written += 1
            out[row] = s.shown_flow + s.flow_noise * s.noise[1]
            out[row + 1] = s.shown_pressure + s.pressure_noise * s.noise[3]
            out[row + 2] = s.volume
            out[row + 3] = s.pmus
        s.pmus = 0.0
        for i in range(s.pulse_count):
            s.pmus += pulse_at(s.pulses[i], now)
        # A slow noise of unit size, which keeps the heart, water and valve from being regular.
        s.rumble[0] += s.rumble_gain * (s.rumble_scale * _white(s) - s.rumble[0])
        s.rumble[1] += s.rumble_gain * (s.rumble[0] - s.rumble[1])
        # The diaphragm's electrical activity, in cmH2O of effort. Its noise grows with it.
        s.edi = max(0.0, s.pmus + s.neural_noise * s.rumble[1] * (1.0 + 0.5 * abs(s.pmus)))
        if s.cardiac > 0.0:
            s.cardiac_angle += s.dt * s.cardiac_w * (1.0 + 0.15 * s.rumble[1])
            if s.cardiac_angle > pi:
                s.cardiac_angle -= 2.0 * pi
            heart = s.cardiac * sin(s.cardiac_angle) * (0.85 + 0.55 * cos(s.cardiac_angle))
        if s.restless > 0.0:
            s.fidget[0] += s.restless_gain * (_white(s) - s.fidget[0])
            s.fidget[1] += s.restless_gain * (s.fidget[0] - s.fidget[1])
            heart += s.restless * s.fidget[1]
        if s.water > 0.0 or s.secretions > 0.0:
            s.water_angle += s.dt * s.water_w * (1.0 + 0.4 * s.rumble[1])
            if s.water_angle > pi:
                s.water_angle -= 2.0 * pi
            slosh = sin(s.water_angle)
        _move_gas(s, _move_valves(s, now, slosh), heart - s.pmus, slosh)
        _sense(s)
        s.step += 1
        event = _decide(s, s.step * s.dt)
    return event
