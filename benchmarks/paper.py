"""The paper's Tables 1 and 2 with the comparators, all on the same draws."""

from app.cli.simulate import print_study
from benchmarks.comparators import CLASSIFIERS, ECONML
from benchmarks.replicates import parser
from service.example.simulation import LEARNERS, cells

if __name__ == "__main__":
    options = parser(__doc__, replicates=400)
    options.add_argument(
        "--econml", action="store_true", help="the default method beside EconML's, at n = 1,000"
    )
    given = options.parse_args()
    if given.econml:
        print_study(cells([1000]), {"pdr": LEARNERS["pdr"]} | ECONML, given.replicates, given.seed)
    else:
        print_study(cells([500, 1000]), LEARNERS | CLASSIFIERS, given.replicates, given.seed)
