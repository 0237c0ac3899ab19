"""The table of real trials: our average effect beside that of a standard analysis."""

from tests.support.casebook import CASES, table_row


def main() -> None:
    print("| data and source | question | ours | standard |\n|---|---|---|---|")
    for case in CASES:
        print(table_row(case, case.fit()))


if __name__ == "__main__":
    main()
