import pytorch_optimizer
import torch

from baselines.sb3.soap import Soap


def test_our_rotation_takes_the_librarys_steps():
    def trained(optimiser):
        torch.manual_seed(0)
        net = torch.nn.Sequential(torch.nn.Linear(5, 8), torch.nn.ReLU(), torch.nn.Linear(8, 1))
        steps = optimiser(net.parameters(), betas=(0.9, 0.99), precondition_frequency=3)
        steps.param_groups[0]["weight_decay"] = 0.0
        for inputs in torch.randn(10, 32, 5):
            steps.zero_grad()
            net(inputs).square().mean().backward()
            steps.step()
        return torch.nn.utils.parameters_to_vector(net.parameters())

    assert torch.equal(trained(Soap), trained(pytorch_optimizer.SOAP))
