import pytest
import torch

import inv_envs
from baselines.sb3.ordinal import OrdinalDistribution, heads_for
from inv_envs._encoding.encoding import Encoding

OUTPUTS = {
    "quantity": [[0.3, 0.0], [-2.0, 1.0], [9.0, -8.0]],
    "hurdle": [[0.3, 0.0, 0.5], [-2.0, 1.0, -1.0]],
    "category": [[0.1, 2, 0, 0, -1, 0, 0, 1]],
}


@pytest.mark.parametrize(("kind", "outputs"), [(k, o) for k in OUTPUTS for o in OUTPUTS[k]])
def test_samples_follow_the_stated_probabilities(kind, outputs):
    torch.manual_seed(0)
    law = OrdinalDistribution([{"kind": kind, "size": 8, "zero": 1, "scale": 3.0}])
    probs = law.proba_distribution(torch.tensor([outputs] * 8)).log_prob(torch.arange(8.0)).exp()
    samples = law.proba_distribution(torch.tensor([outputs]).expand(40_000, -1)).sample()
    assert probs.sum().item() == pytest.approx(1, abs=1e-5)
    assert (samples[:, 0].bincount(minlength=8) / 40_000 - probs).abs().max() < 0.01


def test_a_hurdle_acts_when_acting_is_likelier_than_not():
    law = OrdinalDistribution([{"kind": "hurdle", "size": 100, "zero": 0, "scale": 40.0}])
    outputs = torch.tensor([[0.5, 3.0, 0.1], [0.5, 3.0, -0.1]])
    assert law.proba_distribution(outputs).mode().tolist() == [[40], [0]]


def test_heads_come_from_the_fields():
    layout = Encoding(inv_envs.make_model("TwoMarket-v0")).action
    assert [head["kind"] for head in heads_for(layout, ["produce"])] == ["hurdle", "quantity"]
    with pytest.raises(inv_envs.InputError, match="produce"):
        heads_for(layout, ["produse"])
