"""Score a language model by its decisions. It needs the extra `inv-envs[text]`.

python examples/language_model.py [MODEL] [DECISIONS]
"""

import sys

import gymnasium as gym
from transformers import AutoModelForCausalLM, AutoTokenizer

import exact
import inv_envs

name = sys.argv[1] if len(sys.argv) > 1 else "HuggingFaceTB/SmolLM2-135M-Instruct"
decisions = int(sys.argv[2]) if len(sys.argv) > 2 else 12
tokenizer = AutoTokenizer.from_pretrained(name)
network = AutoModelForCausalLM.from_pretrained(name, dtype="float32")
env = inv_envs.AsText(gym.make("TwoMarket-v0", horizon=3))


def agent(turn: str) -> str:
    """One reply, from the rules and this turn alone."""
    chat = [{"role": "system", "content": env.rules}, {"role": "user", "content": turn}]
    prompt = tokenizer.apply_chat_template(
        chat, add_generation_prompt=True, return_dict=True, return_tensors="pt"
    )
    tokens = network.generate(**prompt, max_new_tokens=32, do_sample=False)
    return tokenizer.decode(tokens[0, prompt["input_ids"].shape[1] :], skip_special_tokens=True)


found = exact.estimate_gap(env, agent, decisions=decisions)
print(f"Gap of {name}: {found.gap:.1%}, with a 95% interval of {found.low:.1%} to {found.high:.1%}")
print(f"{found.unreadable} of its {found.decisions} replies could not be read.")
print(*found.mistakes(3), sep="\n")
