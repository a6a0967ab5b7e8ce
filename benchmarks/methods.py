"""The paper's own model for a minute, beside the default method on the same lot."""

from slb_station.solver import Problem, solve

from .lots import paper_cells, paper_job
from .tables import print_table

TIME_LIMIT_S = 60


def main() -> None:
    problem = Problem(paper_cells("D3", 0), paper_job())
    default = solve(problem, time_limit_s=TIME_LIMIT_S)
    paper = solve(problem, time_limit_s=TIME_LIMIT_S, method="paper")
    assert default.mismatch is not None
    print_table(
        f"The two methods on 100 cells of D3, {default.topology}",
        ["Method", "Seconds", "Status", "Mismatch", "Against the default", "Lower bound"],
        (
            [name, f"{result.seconds:.2f}", result.status]
            + (
                [
                    f"{result.mismatch:.4f}",
                    f"{result.mismatch / default.mismatch:.2f} ×",
                    f"{result.lower_bound:.4f}",
                ]
                if result.mismatch is not None
                else ["no pack", "", ""]
            )
            for name, result in (("default", default), ("`paper`", paper))
        ),
    )
