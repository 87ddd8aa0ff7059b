"""Train on a labels table and count a folder.

kc demo
python examples/python_count.py kc-demo/labels.csv kc-demo/held-out
"""

import sys

import kc_backend

labels, folder = sys.argv[1:]
model = kc_backend.train(labels)
print(f"Held out, it is off by {model.evaluation.error:.1f} cells per region.")
for row in kc_backend.count(model, folder):
    print(f"{row.image}: {row.count} cells, {row.low} to {row.high} {row.flag}")
