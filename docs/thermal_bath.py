"""A bath that keeps Gauss's law. Arguments such as `forces.0.rate=0.5` replace keys of the job."""

import sys

import numpy as np

import hpclat


@hpclat.register
@hpclat.force
def bath(x, U, E, i, real_noise, rate=0.1, temperature=0.5):
    def push(y, j):  # Noise and damping of Re Tr P, for the plaquette at y in the plane (i, j).
        B = hpclat.plaquette(y, U, i, j).ah()
        curl = E[i, y] + U[i, y].transport(E[j, y + i]) - U[j, y].transport(E[i, y + j]) - E[j, y]
        return B * ((2 * rate * temperature) ** 0.5 * real_noise[3 - i - j, y] - rate * B.dot(curl))

    return sum(push(x, j) - U[j, x - j].H.transport(push(x - j, j)) for j in range(3) if j != i)


JOB = {
    "lattice": {"shape": 12},
    "evolution": {"dt": 0.1, "end_time": 400},
    "background": {"kind": "random", "amplitude": 0.2},
    "fluctuations": {"kind": "gaussian", "fix_gauge": False},
    "forces": [{"kind": "bath"}],
    "operations": [{"kind": "lyapunov"}],
    "output": {"directory": "runs/bath"},
    "scan": {"seed": [1, 2, 3, 4]},
}

if __name__ == "__main__":
    hpclat.run(job := hpclat.load_job(JOB, sys.argv[1:]), quiet=True)
    results = hpclat.load_results(job.output.directory)
    late = results["ensemble/standard"].energy_magnetic.sel(time=slice(job.evolution.end_time / 2, None))
    start = {"kind": "thermal", "temperature": job.forces[0].temperature}
    drawn = (hpclat.Simulation(job.lattice.shape, background=start, seed=seed) for seed in range(64))
    for name, H in ("bath", late.mean("time")), ("thermal", [s.measure()["energy/magnetic"] for s in drawn]):
        print(f"1 - Re Tr P/2, {name}: {np.mean(H) / 12:.4f} +- {np.std(H, ddof=1) / 12 / len(H) ** 0.5:.4f}")
