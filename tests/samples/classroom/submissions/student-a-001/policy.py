def policy(observation):
    return [10, 5]
