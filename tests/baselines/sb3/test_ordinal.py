import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import baselines
import inv_envs
from baselines import sb3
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


class Actor(torch.nn.Module):
    def __init__(self, masked):
        super().__init__()
        recipe = baselines.recipe("PriorityDemand-v0").changed({"masked": masked, "num_envs": 8})
        self.agent = sb3.build_agent(inv_envs.make_model("PriorityDemand-v0"), recipe)
        self.policy = self.agent.policy
        self.policy.action_net.weight.data *= 100

    def forward(self, observations):
        return self.policy(observations, deterministic=True)[0]


@pytest.mark.filterwarnings("ignore")
def test_a_trace_acts_as_the_policy_does_or_is_refused():
    actor = Actor(masked=False)
    envs = actor.agent.get_env()
    first = torch.as_tensor(envs.reset()[:2])
    later = torch.as_tensor(envs.step(np.array([envs.action_space.sample() for _ in range(8)]))[0])
    assert torch.equal(torch.jit.trace(actor, first)(later), actor(later))
    for export in (torch.jit.trace, torch.export.export):
        with pytest.raises(inv_envs.InputError, match="masked=false"):
            export(Actor(masked=True), (first,))


def test_heads_that_do_not_fit_the_actions_are_refused():
    envs = sb3.make_vec_env("TwoMarketContinuous-v0")
    agent = PPO(
        sb3.OrdinalPolicy, envs, policy_kwargs={"heads": heads_for(envs.env.encoding.action)}
    )
    with pytest.raises(inv_envs.InputError, match='actions="discrete"'):
        agent.learn(1)
