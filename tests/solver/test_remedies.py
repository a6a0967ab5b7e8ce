"""No pack is an answer too: what blocks it, and the nearest setting that works."""

from dataclasses import replace

from small_lots import SIX, lfp, random_problem, valid_plans

from slb_station.solver import Cells, Limits, Problem, Topology, check_pack, solve


def advice(problem):
    result = solve(problem, time_limit_s=120)
    assert result.status == "infeasible"
    return result.blocker, {remedy.setting: remedy for remedy in result.remedies}


def test_the_nearest_tolerance_is_named():
    """The two pairs that match best, at 11 and 20 mΩ, spread by 1/10.5 = 9.524 %."""
    blocker, remedies = advice(Problem(SIX, lfp(dcir_tolerance_pct=9), Topology(2, 2)))
    assert remedies["dcir_tolerance_pct"].sentence == "A 9.53 % DCIR tolerance works."
    assert blocker.cause == "dcir_band"


def test_the_most_energy_is_named_with_the_topology_that_would_do():
    """Two pairs hold at most 25 Ah each; three in parallel hold 34 Ah."""
    blocker, remedies = advice(Problem(SIX, lfp(energy_wh=200), Topology(2, 2)))
    assert blocker.sentence == (
        "2S2P is impossible: even the strongest cells guarantee at most 160 Wh, "
        "under the 200 Wh needed."
    )
    assert remedies["energy_wh"].sentence == "160 Wh is the most these cells guarantee."
    assert remedies["topology"].sentence == "2S3P works."


def test_missing_cells_are_counted():
    blocker, remedies = advice(Problem(SIX, lfp(), Topology(13, 1)))
    assert blocker.cause == "cell_count"
    assert remedies["cells"].sentence == "7 more cells are needed for 13S1P."
    assert not remedies["cells"].confirmed


def test_missing_cells_are_counted_for_a_job_too():
    """At a mean of 11.5 Ah, 300 Wh at 6.4 V takes five in parallel."""
    _, remedies = advice(Problem(SIX, lfp(energy_wh=300, inverter_min_v=5, inverter_max_v=8)))
    assert remedies["cells"].sentence == "4 more cells like these are needed for 2S5P."


def test_fewer_packs_are_offered():
    _, remedies = advice(Problem(SIX, lfp(), Topology(2, 1), packs=5))
    assert (remedies["packs"].value, len(remedies["packs"].packs)) == (3, 3)


def test_a_band_that_alone_breaks_the_tolerance_blames_the_instrument():
    cells = Cells([2] * 4, [0] * 4, [50] * 4, [3] * 4)
    blocker, remedies = advice(Problem(cells, lfp(dcir_tolerance_pct=10), Topology(2, 2)))
    assert "the ±6 % DCIR band alone breaks the 10 % tolerance" in blocker.sentence
    assert "the instrument is the cause" in blocker.sentence
    assert remedies["dcir_tolerance_pct"].value == 12.8


def test_every_remedy_holds_and_no_nearer_one_does():
    """Its packs pass under the eased limit, and brute force finds none one digit nearer."""
    seen = set()
    for seed in range(100, 150):
        problem = random_problem(seed)
        for remedy in solve(problem, time_limit_s=120).remedies:
            if remedy.setting not in Limits.__dataclass_fields__:
                continue

            def eased(value, problem=problem, name=remedy.setting):
                return replace(problem, limits=replace(problem.limits, **{name: value}))

            assert len(remedy.packs) == problem.packs
            assert all(check_pack(eased(remedy.value), pack.groups).met for pack in remedy.packs)
            asked = getattr(problem.limits, remedy.setting)
            nearer = remedy.value * (1.0101 if asked > remedy.value else 0.99)
            if abs(nearer - remedy.value) < abs(asked - remedy.value):
                assert not valid_plans(eased(nearer), problem.topology)
            seen.add(remedy.setting)
    assert seen >= {"energy_wh", "dcir_tolerance_pct", "max_current_a"}
