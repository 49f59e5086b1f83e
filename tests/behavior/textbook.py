"""Rothermel's spread rate particle by particle, as it is usually printed, to check the compiled form."""

from math import exp, radians, sqrt, tan


def head_m_min(model, moisture_pct, midflame_mph, slope_deg):
    """The head rate with the wind blowing straight upslope."""
    m1, m10, m100, herb, woody = (percent / 100 for percent in moisture_pct)
    w1, w10, w100, w_herb, w_woody = (load * 0.04591 for load in model.loads_ton_ac)
    s1, s_herb, s_woody = model.sav_per_ft
    cured = 0 if not model.dynamic or herb > 1.2 else 1 if herb < 0.3 else (1.2 - herb) / 0.9
    dead = [(w1, s1, m1), (w10, 109, m10), (w100, 30, m100), (cured * w_herb, s_herb, m1)]
    live = [((1 - cured) * w_herb, s_herb, herb), (w_woody, s_woody, woody)]
    dead, live = ([particle for particle in group if particle[0] > 0] for group in (dead, live))

    def area(group):
        return sum(w * s for w, s, _ in group)

    def mean(group, quantity):
        return sum(w * s * quantity(s, m) for w, s, m in group) / area(group)

    def size(s):
        return sum(s >= edge for edge in (16, 48, 96, 192, 1200))

    def heat(group, extinction, btu_lb):
        q = mean(group, lambda s, m: m) / extinction
        net = sum(w * area([p for p in group if size(p[1]) == size(s)]) for w, s, _ in group) / area(group)
        return net * 0.9445 * btu_lb * 0.4174 * (1 - 2.59 * q + 5.11 * q**2 - 3.52 * q**3) * (q < 1)

    extinction = model.dead_extinction_pct / 100
    available = heat(dead, extinction, model.dead_heat_btu_lb)
    if live:
        fine = sum(w * exp(-138 / s) for w, s, _ in dead)
        fine_moisture = sum(w * exp(-138 / s) * m for w, s, m in dead) / fine
        ratio = fine / sum(w * exp(-500 / s) for w, s, _ in live)
        live_extinction = max(extinction, 2.9 * ratio * (1 - fine_moisture / extinction) - 0.226)
        available += heat(live, live_extinction, model.live_heat_btu_lb)

    sav = mean(dead + live, lambda s, m: s)
    density = sum(w for w, _, _ in dead + live) / model.depth_ft
    beta = density / 32
    r, a = beta / (3.348 * sav**-0.8189), 133 * sav**-0.7913
    reaction = available * sav**1.5 / (495 + 0.0594 * sav**1.5) * r**a * exp(a * (1 - r))
    flux = exp((0.792 + 0.681 * sqrt(sav)) * (beta + 0.1)) / (192 + 0.2595 * sav)
    sink = density * mean(dead + live, lambda s, m: exp(-138 / s) * (250 + 1116 * m))
    b, c, e = 0.02526 * sav**0.54, 7.47 * exp(-0.133 * sav**0.55), 0.715 * exp(-0.000359 * sav)
    phi_wind = c * (88 * midflame_mph) ** b * r**-e
    phi_slope = min(5.275 * beta**-0.3 * tan(radians(slope_deg)) ** 2, 0.9 * reaction)
    return 0.3048 * reaction * flux / sink * (1 + phi_wind + phi_slope)
