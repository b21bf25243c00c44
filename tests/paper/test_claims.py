import numpy as np
import pytest

from chargelib import MarketError, paper


def differing(claims):
    return [claim for _, claim in claims.index[claims.verdict == "differs"]]


def test_only_the_unmirrored_thresholds_and_missing_scenarios_differ():
    assert [claim[-9:] for claim in differing(paper.selection_claims(0.4))] == ["as stated"] * 4
    assert differing(paper.table_one_claims(0.4)) == ["HIGH-LOW", "LOW-HIGH"]
    assert differing(paper.pricing_claims(0)) == []


def test_verdicts_follow_the_parameters():
    assert len(differing(paper.selection_claims(0))) == 8
    assert "price of station 1" in differing(paper.pricing_claims(0.4))
    assert "iterations" in differing(paper.dssa_claims(0, alpha=0.5, step=0.0005, epsilon=1e-3))


def test_no_single_sigma_fits():
    evidence = paper.sigma_evidence(paper.sigma_misfit(np.linspace(0, 0.5, 11)))
    assert evidence.iloc[:, 0].tolist() == ["none", "0.400", "0.000 to 0.050", "none"]


def test_a_misspelt_setting_is_refused():
    with pytest.raises(MarketError, match="did you mean 'sigma'"):
        paper.market(sigam=1)
