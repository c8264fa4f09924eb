"""What `lossyloop design --verbose` adds: poles, gains, norms and the certificate."""

from common.text import Cells, root_text
from lossyloop.evaluation.assessment import Assessment
from lossyloop.evaluation.filters import Polynomials
from lossyloop.formulas import rate
from lossyloop.reports.control_text import bracketed, controller_rows

_LONGEST_FILTER = 8  # coefficients; a longer transfer function is left to the API
_GAINS = {"l": "Kalman gain l", "c": "encoder gain c", "m": "decoder gain m", "K": "control gain K"}


def theory_tables(found: Assessment, polynomials: Polynomials) -> list[tuple[str, list[Cells]]]:
    tables = [
        ("Controller", controller_rows(found)),
        (f"Plant, in z, at a period of {found.period * 1000:g} ms", _plant_rows(found)),
    ]
    title = f"Filters, for an SNR of {found.snr:.6g}, or {rate(found.snr):.4g} bits"
    plain = found.encoding == "plain"
    return tables if plain else [*tables, (title, _filter_rows(found, polynomials))]


def _plant_rows(found: Assessment) -> list[Cells]:
    def roots(pairs: list[list[float]]) -> str:
        return ", ".join(root_text(complex(*pair)) for pair in pairs) or "none"

    late = " of this latency" if found.latency_steps else ""
    return [
        ("poles", roots(found.poles)),
        ("zeros", roots(found.zeros)),
        ("least SNR", f"{found.min_snr:.6g}"),
        ("least rate", f"{found.min_rate:.6g} bits per step"),
        ("floor", f"{found.floor_variance:.6g}, the variance of e over a perfect link{late}"),
    ]


def _filter_rows(found: Assessment, polynomials: Polynomials) -> list[Cells]:
    variance = found.norms.variance(1.0) if found.filters == "blind" else found.nominal_variance
    rows: list[Cells] = [("nominal variance", f"{variance:.6g}"), _certificate(found)]
    if len(found.inputs) == len(found.outputs) == len(found.streams) == 1:
        rows += [(_GAINS[name], bracketed(gain)) for name, gain in found.gains.items()]
    else:
        streams = ", ".join(f"{snr:.5g}" for snr in found.streams)
        rows += [("SNR of each stream", streams), ("gains", "see --json")]
    for name, (num, den) in polynomials.items():
        if len(den) <= _LONGEST_FILTER:
            rows.append((f"{name}(z)", f"{bracketed(num)} / {bracketed(den)}"))
    norms = found.norms
    meaning = ": the SNR to stay above" if len(found.streams) == 1 else ", over all streams"
    return [
        *rows,
        ("‖S-1‖²", f"{norms.noise_to_v:.6g}, from quantization noise to v{meaning}"),
        ("‖L_y P21 S‖²", f"{norms.disturbance_to_v:.6g}, from the disturbance to v"),
        ("‖P12 F S‖²", f"{norms.noise_to_e:.6g}, from quantization noise to e"),
    ]


def _certificate(found: Assessment) -> Cells:
    if found.certified:
        bound = f"{found.rate_bound:.6g} bits at that variance = ½ log2(1 + SNR): certified"
        return "rate bound", bound
    if found.filters == "link":
        why = "the bound is for a link without loss, and these streams are chosen for this one"
    elif found.rate_bound is None:
        why = "the bound is for the optimal controller, without integral action"
    elif found.encoding == "standalone":
        why = "standalone packets take more bits than the bound, which needs acknowledgements"
    elif found.filters == "optimal":
        why = "loop.streams leaves out weaker streams, which the optimum has"
    else:
        why = "a local optimum, for an encoder without feedback on this link"
    return "not certified", why
