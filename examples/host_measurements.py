"""Plan a pack from a host program's own measurements. The figures here are made up."""

import slb_station as slb

# ID, capacity in Ah, DCIR in mΩ.
MEASURED = [
    ("A1", 101.2, 0.541),
    ("A2", 99.4, 0.566),
    ("A3", 100.8, 0.549),
    ("A4", 97.9, 0.602),
    ("A5", 102.5, 0.523),
    ("A6", 99.1, 0.571),
    ("A7", 103.0, 0.531),
    ("A8", 98.3, 0.595),
    ("A9", 88.6, 0.710),
]


def main() -> None:
    cells = [
        slb.make_cell(
            cell_id,
            capacity_ah=capacity_ah,
            # The host's data sheet: ±(0.3 % + 50 mAh), and ±(1 % + 2 µΩ) in steps of 1 µΩ.
            capacity_band_ah=slb.band(capacity_ah, gain_pct=0.3, offset=0.05),
            dcir_mohm=dcir_mohm,
            dcir_band_mohm=slb.band(dcir_mohm, gain_pct=1, offset=0.002, resolution=0.001),
        )
        for cell_id, capacity_ah, dcir_mohm in MEASURED
    ]
    plan = slb.plan_packs(cells, slb.Requirements(chemistry="lfp", topology="4S2P", energy_wh=2400))
    if not plan.packs:
        raise SystemExit("No pack. " + " ".join(remedy.message for remedy in plan.remedies))

    pack = plan.packs[0]
    print(f"{plan.topology}, {plan.status}: {int(pack.worst_energy_wh)} Wh guaranteed")
    for slots, group in zip(pack.slots, pack.groups, strict=True):
        print("  ".join(f"{slot}: {cell_id}" for slot, cell_id in zip(slots, group, strict=True)))
    print("Spares:", *plan.spares)


if __name__ == "__main__":
    main()
