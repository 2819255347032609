"""A stand-in for a simulator: `beam.py INPUT MATERIAL` prices a hollow cantilever beam.

Like an old Fortran code it reads an input deck, prints a report with D exponents, and gives up on
some designs.
"""

import sys
from pathlib import Path

LENGTH, LOAD, WALL, ALLOWED_SAG = 2.0, 5e3, 0.004, 0.005
# Young's modulus in Pa, density in kg/m³, price per kg.
MATERIALS = {"steel": (210e9, 7850, 1.0), "aluminium": (70e9, 2700, 2.6)}


def main():
    deck = dict(line.split() for line in Path(sys.argv[1]).read_text().splitlines())
    width, height, ribs = float(deck["WIDTH"]), float(deck["HEIGHT"]), int(deck["RIBS"])
    modulus, density, price = MATERIALS[sys.argv[2]]
    inner_width, inner_height = width - 2 * WALL, height - 2 * WALL
    inertia = (width * height**3 - inner_width * inner_height**3) / 12
    sag = LOAD * LENGTH**3 / (3 * modulus * inertia) * (1 + 1 / (1 + ribs) ** 2)
    if sag > 0.1 * LENGTH:
        sys.exit(f"ERROR: a sag of {sag:.2f} m is beyond linear theory")
    area = width * height - inner_width * inner_height
    mass = density * (area * LENGTH + ribs * width * height * WALL)
    cost = price * mass + 10 * (sag / ALLOWED_SAG) ** 2
    for name, value in ("MASS", mass), ("SAG", sag), ("COST", cost):
        print(f"{name:5}= {f'{value:.10E}'.replace('E', 'D')}")
    print("NORMAL TERMINATION")


if __name__ == "__main__":
    main()
