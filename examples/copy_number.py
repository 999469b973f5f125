"""Call copy-number aberrations in a table of probes. It needs the ``examples`` extra.

python examples/copy_number.py                          # a simulated sample
python examples/copy_number.py probes.csv --seg out.seg
python examples/copy_number.py cohort.tsv --log-ratio tumour1 tumour2 tumour3
"""

import argparse
from pathlib import Path

import pandas as pd

from sknpb.copy_number import call_cohort
from sknpb.datasets import make_copy_number

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("table", nargs="?", type=Path, help="tab-separated, unless named *.csv*")
parser.add_argument("--chromosome", default="chromosome", help="the column of chromosomes")
parser.add_argument("--position", default="position", help="the column of positions")
parser.add_argument(
    "--log-ratio", nargs="+", default=["log_ratio"], help="a column for each sample"
)
parser.add_argument("--seg", type=Path, help="write the segments here, for IGV")
args = parser.parse_args()

if args.table is None:
    table = pd.DataFrame(make_copy_number(2000, random_state=0))
else:
    separator = "," if ".csv" in args.table.suffixes else "\t"
    table = pd.read_csv(args.table, sep=separator, dtype={args.chromosome: str})
if absent := {args.chromosome, args.position, *args.log_ratio} - set(table):
    parser.error(f"The table has no column {sorted(absent)}. Name yours among {list(table)}.")

place = (table[args.chromosome], table[args.position])
cohort = call_cohort(table[args.log_ratio], *place, n_jobs=-1, random_state=0)
segments = pd.DataFrame(cohort.segments).drop(columns=["p_loss", "p_gain", "p_amplification"])
print(segments[segments["call"] != "neutral"].round(3).to_string(index=False))

print("\nShare of samples with each call, averaged over each chromosome's probes:")
shares = pd.DataFrame(cohort.frequencies).groupby("chromosome", sort=False)
print(shares[["loss", "gain", "amplification"]].mean().round(2))
if args.seg:
    cohort.to_seg(args.seg)
