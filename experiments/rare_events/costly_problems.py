"""Five small structural problems, with exact values from quadrature. N(mean, deviation)."""

import math

import numpy as np
from scipy import stats

import vrbench as vb


def lognormal(mean, deviation):
    variance = math.log1p((deviation / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def gumbel(mean, deviation):
    scale = deviation * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


N = stats.norm


@vb.rare_event(inputs=[N(), N()])
def branches(x):
    along, across = np.abs(x[:, 0] + x[:, 1]), np.abs(x[:, 0] - x[:, 1])
    return np.minimum(3 + 0.1 * across**2 - along / 2**0.5, 7 / 2**0.5 - across)


@vb.rare_event(inputs=[N(), N()])
def rp22(x):
    return 2.5 - (x[:, 0] + x[:, 1]) / 2**0.5 + 0.1 * (x[:, 0] - x[:, 1]) ** 2


@vb.rare_event(inputs=[*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)])
def rp8(x):
    return x @ [1, 2, 2, 1, -5, -5]


@vb.rare_event(
    inputs=[stats.uniform(70, 10), N(39, 0.1), gumbel(1500, 350), N(400, 0.1), N(250e3, 35e3)]
)
def rp14(x):
    strength, diameter, load, span, torque = x.T
    return strength - 32 * np.hypot(load * span / 4, torque) / (np.pi * diameter**3)


@vb.rare_event(inputs=[N(1, 0.05), N(1, 0.1), N(0.1, 0.01), N(0.5, 0.05), N(1, 0.2), N(1, 0.2)])
def oscillator(x):
    mass, first, second, limit, force, time = x.T
    stiffness = first + second
    return 3 * limit - np.abs(2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * time / 2))


EXACT = {
    branches: 2.2227951e-3,
    rp22: 4.2073055e-3,
    rp8: 7.89794e-4,
    oscillator: 2.859559e-2,
    rp14: 7.728524e-4,
}
