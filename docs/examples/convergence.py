"""A bound study: how column generation converges at the root, seen by an observer."""

import matplotlib.pyplot as plt

import bnp


def study(day):
    rounds = []
    result = bnp.bound(day, extensions=[bnp.Observer(on_iteration=rounds.append)])
    return result, rounds


def plot(rounds, path):
    figure, (values, duals) = plt.subplots(2, sharex=True)
    values.plot([r.estimate for r in rounds], label="stabilised LP")
    values.plot([r.lower_bound for r in rounds], label="lower bound")
    values.set(ylabel="cost")
    values.legend()
    duals.plot([r.duals.requests for r in rounds], linewidth=0.7)
    duals.set(xlabel="round of pricing", ylabel="duals of the requests")
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    result, rounds = study(bnp.read("example:city"))
    plot(rounds, "convergence.png")
    print(f"{len(rounds)} rounds reach {result.lower_bound:.4f}")
    for route, value in result.root.solution:
        print(f"{value:.3f} of a route that costs {route.cost:.2f}: {route.nodes}")
