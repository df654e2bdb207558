"""Channels, against closed-form error rates."""

import math

import pytest
import torch
from scipy import integrate, stats

import zoo
from zoo.channels import (
    Awgn,
    BlockFading,
    Bursty,
    Channel,
    MimoOfdm,
    Multipath,
    Quantized,
    Rayleigh,
    StudentT,
    WifiOfdm,
)
from zoo.channels.mimo import mmse_detector
from zoo.channels.modulation import Modulation
from zoo.channels.multipath import PROFILES
from zoo.codes import LteTurbo
from zoo.codes.interleavers import wifi_interleaver
from zoo.models import CneTurbo

CHANNELS = [
    *(Awgn(name) for name in ("bpsk", "qpsk", "16qam", "64qam")),
    Rayleigh(),
    Rayleigh("16qam"),
    Rayleigh("64qam", "distance"),
    MimoOfdm(),
    MimoOfdm("qpsk", "perfect", "distance"),
    Bursty(0.1),
    Bursty(0.1, 0.5, "exact"),
    StudentT(),
    StudentT(2.5, "exact"),
    Multipath(),
    Multipath("ETU", "qpsk", "awgn"),
    WifiOfdm(),
    WifiOfdm("64qam", "n", 0),
]
# Gray QAM's bit error rate is a sum of weight * Q(multiple * sqrt(c * Eb/N0)); see Cho and Yoon, IEEE TCOM 50(7).
GRAY = {
    "bpsk": (2, {1: 1}),
    "qpsk": (2, {1: 1}),
    "16qam": (4 / 5, {1: 3 / 4, 3: 2 / 4, 5: -1 / 4}),
    "64qam": (2 / 7, {1: 7 / 12, 3: 6 / 12, 5: -1 / 12, 9: 1 / 12, 13: -1 / 12}),
}
TERMS_256 = {1: 15, 3: 14, 5: -1, 9: 5, 11: 4, 13: -5, 15: -4, 17: 5, 19: 4, 21: -3, 23: -2, 25: 1, 29: -1}
GRAY["256qam"] = (8 / 85, {m: w / 32 for m, w in TERMS_256.items()})


def send(channel, ebn0_db, blocks=2000, n=240, rate="1/1", seed=0):
    generator = torch.Generator().manual_seed(seed)
    bits = torch.randint(2, (blocks, n), generator=generator).float()
    return bits, channel(bits, ebn0_db=ebn0_db, rate=rate, generator=generator)


def raw_ber(*args, **kwargs):
    """By default some 5,000 or more of 480,000 bits are wrong, so 3 to 4% is over two standard errors."""
    bits, llr = send(*args, **kwargs)
    return ((llr > 0) != bits).float().mean().item()


@pytest.mark.parametrize(("name", "ebn0_db"), [("bpsk", 4), ("qpsk", 4), ("16qam", 7), ("64qam", 11)])
def test_awgn_error_rate(name, ebn0_db):
    c, terms = GRAY[name]
    expected = sum(w * stats.norm.sf(m * math.sqrt(c * 10 ** (ebn0_db / 10))) for m, w in terms.items())
    assert raw_ber(Awgn(name), ebn0_db) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("name", GRAY)
def test_rayleigh_error_rate(name):
    c, terms = GRAY[name]
    expected = sum(w * (1 - math.sqrt(m * m * c * 10 / (2 + m * m * c * 10))) / 2 for m, w in terms.items())
    assert raw_ber(Rayleigh(name, "distance"), 10) == pytest.approx(expected, rel=0.03)


def test_mimo_error_rate():
    # Gao, Smith and Clark (IEEE TCOM 46(5)): with as many antennas as streams, the SINR behind an MMSE filter has
    # P(SINR > x) = exp(-x / g) * sum_n A_n(x) (x / g)^(n - 1) / (n - 1)!, where g is one path's mean SNR.
    g = 2 * 10 ** (8 / 10) / 4

    def exceeds(x):
        shares = [sum(math.comb(3, i) * x**i for i in range(5 - n)) / (1 + x) ** 3 for n in range(1, 5)]
        return math.exp(-x / g) * sum(a * (x / g) ** n / math.factorial(n) for n, a in enumerate(shares))

    expected = integrate.quad(lambda t: stats.norm.pdf(t) * (1 - exceeds(t * t)), 0, 12)[0]
    # A block's bits share one draw of the channel, so its errors are not independent and count for less.
    assert raw_ber(MimoOfdm("qpsk", "perfect"), 8, blocks=20_000, n=16) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("llr", ["gaussian", "exact"])
def test_error_rates_in_impulsive_noise(llr):
    variance = 1 / (2 * 10**0.4)
    bursty = 0.95 * stats.norm.sf(variance**-0.5) + 0.05 * stats.norm.sf((variance + 9) ** -0.5)
    assert raw_ber(Bursty(3, 0.05, llr), 4) == pytest.approx(bursty, rel=0.03)
    assert raw_ber(StudentT(3.5, llr), 4) == pytest.approx(stats.t.sf((variance * 1.5 / 3.5) ** -0.5, 3.5), rel=0.03)


@pytest.mark.parametrize("demapper", ["weighted", "awgn", "distance"])
@pytest.mark.parametrize("profile", PROFILES)
def test_each_subcarrier_of_a_multipath_profile_fades_as_rayleigh(profile, demapper):
    expected = (1 - math.sqrt(10 / 11)) / 2
    # A block's eight subcarriers fade together, so the few thousand deep fades set the spread, at about 2%.
    assert raw_ber(Multipath(profile, demapper=demapper), 10, blocks=40_000, n=8) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(("profile", "spread_ns"), [("EPA", 43), ("EVA", 357), ("ETU", 991)])
def test_multipath_profiles_have_the_standards_delay_spread(profile, spread_ns):
    # Neighbouring subcarriers correlate by 1 - (2π spacing spread)² / 2.
    gains = Multipath(profile)._frequency_response(2, torch.zeros(50_000, 1), None).to(torch.complex128)
    correlation = torch.corrcoef(gains.T)[0, 1].abs()
    # The standard rounds the spread to a nanosecond, and 50,000 draws leave about 0.5% more.
    assert (2 * (1 - correlation)).sqrt() / (2 * math.pi * 15e-6) == pytest.approx(spread_ns, rel=0.02)


def test_the_awgn_demapper_takes_the_mmse_output_at_face_value():
    # It is the exact LLR over |h|² + N0, which is 4 / N0 once the noise is gone.
    exact, bare = (send(Multipath(demapper=name), 0, blocks=20)[1] for name in ("weighted", "awgn"))
    assert torch.equal(exact > 0, bare > 0)
    assert (bare / exact).max() <= 1
    assert send(Multipath(demapper="awgn"), 60, blocks=20)[1].abs().median() == pytest.approx(4e6, rel=0.01)


def test_least_squares_estimates_cost_about_3_db():
    estimated = raw_ber(MimoOfdm(), 20, blocks=8000, n=64)
    known = (raw_ber(MimoOfdm(csi="perfect"), ebn0_db, blocks=8000, n=64) for ebn0_db in (17.6, 16.4))
    assert next(known) < estimated < next(known)


def test_mmse_filter_is_unbiased_and_knows_its_sinr():
    channel = torch.randn(50, 4, 4, dtype=torch.complex128)
    detector, sinr = mmse_detector(channel, torch.tensor(0.3, dtype=torch.float64))
    response = detector @ channel
    torch.testing.assert_close(response.diagonal(0, 1, 2).real, torch.ones(50, 4).double())
    disturbance = response.abs().square().sum(-1) - 1 + 0.3 * detector.abs().square().sum(-1)
    torch.testing.assert_close(sinr, 1 / disturbance)


@pytest.mark.parametrize(
    "channel",
    [
        *CHANNELS[:6],
        Bursty(llr="exact"),
        StudentT(llr="exact"),
        Multipath("ETU", "16qam"),
        MimoOfdm(csi="perfect"),
        MimoOfdm("qpsk", "perfect"),
        MimoOfdm(),
        WifiOfdm("16qam", "n", csi="perfect"),
    ],
    ids=repr,
)
def test_weighted_llrs_predict_their_own_error_rate(channel):
    bits, llr = send(channel, 14 if channel == MimoOfdm() else 4)
    predicted, seen = (-llr.abs()).sigmoid().mean().item(), ((llr > 0) != bits).float().mean().item()
    # Where a block fades as a whole there are only 2,000 draws. With estimated channels the SINR is an estimate too.
    assert predicted == pytest.approx(seen, rel=0.15 if channel == MimoOfdm() else 0.06)


def test_the_distance_demapper_ignores_the_sinr():
    weighted, bare = (send(Rayleigh("qpsk", name), 60, blocks=20)[1] for name in ("weighted", "distance"))
    assert torch.equal(weighted > 0, bare > 0)
    assert bare.abs().median() == pytest.approx(2, rel=0.01)  # QPSK neighbours lie sqrt(2) apart.
    assert weighted.abs().std() > weighted.abs().mean() / 2


def test_the_wifi_interleaver_gives_the_standards_worked_example():
    # The SIGNAL field of IEEE 802.11-2016, Tables I-8 and I-9.
    coded = "110100011010000100000010001111100111000000000000"
    sent = "".join(coded[i] for i in wifi_interleaver("a", 1).argsort())
    assert sent == "100101001101000000010100100000110010010010010100"


@pytest.mark.parametrize("standard", ["a", "n"])
@pytest.mark.parametrize("name", ["16qam", "64qam"])
def test_the_wifi_interleaver_parts_neighbours_and_rotates_their_significance(name, standard):
    size = Modulation(name).bits
    places = torch.from_numpy(wifi_interleaver(standard, size))
    assert sorted(places.tolist()) == list(range({"a": 48, "n": 52}[standard] * size))
    assert (places // size).diff().abs().min() >= 3
    assert (places[:13] % (size // 2)).diff().ne(0).all()


@pytest.mark.parametrize("name", GRAY)
def test_a_known_wifi_cable_is_awgn(name):
    assert raw_ber(WifiOfdm(name, delay_ns=0, csi="perfect"), 3) == pytest.approx(raw_ber(Awgn(name), 3), rel=0.03)


def test_wifi_estimates_add_half_the_noise_and_a_little_for_the_phase():
    estimated = raw_ber(WifiOfdm("16qam", delay_ns=0), 10)
    known = (raw_ber(WifiOfdm("16qam", delay_ns=0, csi="perfect"), 10 - cost_db) for cost_db in (1.76, 3))
    assert next(known) < estimated < next(known)


def test_more_training_symbols_flip_fewer_signs():
    one, two, eight = (raw_ber(WifiOfdm("16qam", delay_ns=0, training_symbols=count), 8) for count in (1, 2, 8))
    assert one > 1.2 * two > 1.44 * eight


@pytest.mark.parametrize(("name", "tolerance"), [("qpsk", 1e-3), ("16qam", math.log(2)), ("64qam", math.log(4))])
def test_the_max_log_wifi_demapper_is_within_its_bound_of_the_exact_one(name, tolerance):
    exact, rough = (send(WifiOfdm(name, demapper=demapper), 5)[1] for demapper in ("exact", "max-log"))
    assert (exact - rough).abs().max() <= tolerance + 1e-3
    assert name == "qpsk" or (exact - rough).abs().max() > tolerance / 2


def test_16qam_has_the_labels_of_802_11():
    symbols = Modulation("16-QAM").modulate(torch.tensor([[0, 0, 0, 1, 1, 1, 1, 0]]), 1, None)
    torch.testing.assert_close(symbols[0] * math.sqrt(10), torch.tensor([-3 - 1j, 1 + 3j]))


def test_eb_counts_the_code_rate():
    # The two levels of N0 are rounded to float32 in different ways.
    torch.testing.assert_close(send(Awgn(), 10 * math.log10(2), rate="1/2")[1], send(Awgn(), 0)[1], atol=1e-4, rtol=0)


@pytest.mark.parametrize("channel", CHANNELS, ids=repr)
@pytest.mark.parametrize("n", [1, 13, 1100])
def test_any_length_level_and_leading_axes(channel, n):
    bits = torch.randint(2, (2, 3, n))
    llr = channel(bits, ebn0_db=torch.full((2, 3), 90.0), rate="1/2")
    assert llr.dtype == torch.float32
    assert torch.equal(llr > 0, bits.bool())
    assert channel(bits, ebn0_db=-100, rate="1/2").isfinite().all()
    assert Channel.of(channel.to_spec()) == channel
    assert channel(bits[:0], ebn0_db=0, rate="1/2").shape == (0, 3, n)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Awgn("8psk"), "modulation must be one of 'bpsk'"),
        (lambda: StudentT(2), "dof must be above 2"),
        (lambda: Bursty(probability=1), "probability must lie between"),
        (lambda: Multipath("TDL"), "profile must be one of 'EPA'"),
        (lambda: Rayleigh(demapper="awgn"), "demapper must be one of"),
        (lambda: WifiOfdm(delay_ns=-1), "delay_ns must not be negative"),
        (lambda: WifiOfdm(standard="ax"), "standard must be one of"),
        (lambda: MimoOfdm(csi="blind"), "csi must be one of"),
        (lambda: Awgn()([1, -1], ebn0_db=0, rate="1/2"), "sent must be 0 or 1"),
        (lambda: Awgn()([1, 0], ebn0_db=math.nan, rate="1/2"), "ebn0_db must be"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "spec",
    ["Bursty:sigma=1e6,llr=exact", "StudentT:dof=1e6,llr=exact", "WifiOfdm:delay_ns=1e6,training_symbols=1000000"],
)
@pytest.mark.parametrize("ebn0_db", [-100, 100])
def test_a_channel_at_its_limits_gives_finite_llrs(spec, ebn0_db):
    assert Channel.of(spec)(torch.ones(20, 100), ebn0_db=ebn0_db, rate="1/2").isfinite().all()


@pytest.mark.parametrize(
    "channel", [*sorted(set(zoo.channels.__all__) - {"Channel", "Modulation", "SymbolNoise"}), "Awgn:modulation=64qam"]
)
def test_the_default_dtype_changes_nothing(channel, workdir):
    def everything():
        llr = Channel.of(channel).send(LteTurbo(40), torch.ones(4, 40), 3.0, torch.Generator().manual_seed(0))
        result = zoo.evaluate(["./model", "tinyturbo-lte"], "LteTurbo:k=40", 3, channel, max_blocks=8)
        return llr.dtype, llr.tolist(), result

    CneTurbo(4, hidden=4, iterations=1).save_pretrained("model")
    expected = everything()
    torch.set_default_dtype(torch.float64)
    try:
        assert everything() == expected
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_a_rate_may_be_a_float():
    first, second = (
        zoo.channels.Awgn()(torch.ones(9), ebn0_db=1, rate=rate, generator=torch.Generator()) for rate in (0.5, "1/2")
    )
    assert torch.equal(first, second)


def test_a_quantiser_rounds_and_saturates_each_block_by_its_own_level():
    exact, rounded = (send(channel, 2.0, blocks=50)[1] for channel in (Bursty(), Quantized(Bursty(), 3, mean_steps=2)))
    step = exact.abs().mean(1, keepdim=True) / 2
    assert (rounded / step).round().unique().tolist() == [-3, -2, -1, 0, 1, 2, 3]
    assert ((rounded - exact.clamp(-3 * step, 3 * step)).abs() <= step * 0.5001).all()


@pytest.mark.parametrize("ebn0_db", [-2.0, 2.0])
def test_block_fading_is_uneven_and_no_harder_than_an_even_block(ebn0_db):
    bits, llr = send(BlockFading(parts=[1, 3], depth_db=30), ebn0_db, blocks=500, n=2400)
    signed = llr * (2 * bits - 1)
    esn0 = torch.stack([part.mean(1) / 4 for part in signed.tensor_split([600], 1)], 1).clamp(min=0)
    assert (esn0.amax(1) > 10 * esn0.amin(1)).float().mean() > 0.25
    share = (-esn0).exp() @ torch.tensor([0.25, 0.75]) / math.exp(-(10 ** (ebn0_db / 10)))
    assert share.quantile(0.99) < 1.15 and share.median() > 0.8
    # The LLRs are true ones: they predict their own errors.
    assert (-llr.abs()).sigmoid().mean().item() == pytest.approx(((llr > 0) != bits).float().mean().item(), rel=0.02)


@pytest.mark.parametrize(
    "spec",
    [
        "BlockFading",
        "Quantized:bits=3",
        "Quantized:channel=(BlockFading:channel=(Bursty:sigma=3,llr=exact),parts=[1,2]),bits=4",
    ],
)
def test_a_channel_around_another_is_evaluated_and_recorded(spec, workdir):
    result = zoo.evaluate("viterbi", "Wifi:k=40", 1.0, spec, max_blocks=64, out="result.json")
    assert result.points[1.0]["viterbi"].bit_errors
    channel = zoo.evaluation.Result.load("result.json").channel
    assert channel == Channel.of(spec) == Channel.of(channel.to_spec())
    for shape in ((2, 3, 1), (0, 5)):
        assert channel(torch.ones(shape), ebn0_db=100, rate="1/2").shape == shape
